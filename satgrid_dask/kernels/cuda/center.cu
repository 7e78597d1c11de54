// The `center` method. A footprint's box is the one cell that holds its centre.
#include "boxes.cuh"

extern "C" __global__ void measure(
    Index first, Index end, const double* /* lat */, const double* /* lon */,
    const int* /* boxes */, const double* frame_fields, double* areas,
    unsigned long long* threads) {
    const Index k = this_thread(first);
    if (k >= end) return;
    const Frame frame = frame_from(frame_fields);
    atomicAdd(areas + k, frame.dlat * frame.dlon);  // so its weight is 1 under both weightings
    request_threads(threads, k, 1);
}

extern "C" __global__ void spread(
    Index first, Index end, const double* /* lat */, const double* /* lon */,
    const int* /* boxes */, const double* /* frame_fields */, Index /* footprints */,
    const Index* /* thread_starts */, const Index* cell_starts, double* masses, double* totals) {
    const Index k = this_thread(first);
    if (k >= end) return;
    atomicAdd(masses + cell_starts[k], 1.0);
    atomicAdd(totals + k, 1.0);
}
