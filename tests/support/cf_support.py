"""The CF conventions, as compliance-checker reads them."""

import warnings

from compliance_checker.suite import CheckSuite


def cf_findings(path):
    """Everything that compliance-checker remarks on, at its strictest."""
    suite = CheckSuite()
    with warnings.catch_warnings(action="ignore"):
        suite.load_all_available_checkers()
        with suite.load_dataset(str(path)) as dataset:
            groups, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert groups and not errors
    return [message for each in groups if each.value[0] < each.value[1] for message in each.msgs]
