from kernel_harness import assert_correlated_errors


def test_correlated_errors_equal_numpy(any_device):
    assert_correlated_errors("cuda")
