// The `subpixel` method. One thread for each of a footprint's n lines of n points.
#include "overlap.cuh"
#include "oversampling.cuh"

struct Corner {
    double direction, x, y;
};

__device__ inline Corner corner_of(const Four& x, const Four& y, int i) {
    const double dx = x[i] - mean(x), dy = y[i] - mean(y);
    const double turn = 1 - dx / greater(fabs(dx) + fabs(dy), 1e-300);
    return {dy >= 0 ? turn : -turn, x[i], y[i]};
}

__device__ inline void order(Corner& a, Corner& b) {
    if (a.direction > b.direction) {
        const Corner was_a = a;
        a = b;
        b = was_a;
    }
}

extern "C" __global__ void measure(
    Index first, Index end, const double* lat, const double* lon, Index n_oversample,
    const int* boxes, const double* frame_fields, double* areas, unsigned long long* threads) {
    const Index k = this_thread(first);
    if (k >= end) return;
    const Four x = unwrapped(lon, k), y = four_of(lat, k);
    const Box box = box_at(boxes, k);
    const Frame frame = frame_from(frame_fields);
    if (holds_pole(x)) {
        atomicAdd(areas + k, area_of(cap_of(four_of(lon, k), y)));
        request_threads(threads, k, box.rows * box.cols);
        return;
    }
    atomicAdd(areas + k, fabs(signed_area(x, y)));
    request_threads(
        threads, k, oversampling(n_oversample, frame, most(x) - least(x), most(y) - least(y)));
}

extern "C" __global__ void spread(
    Index first, Index end, const double* lat, const double* lon, Index /* n_oversample */,
    const int* boxes, const double* frame_fields, Index footprints, const Index* thread_starts,
    const Index* cell_starts, double* masses, double* totals) {
    const Index thread = this_thread(first);
    if (thread >= end) return;
    const Index k = owner_of(thread, thread_starts, footprints), nth = thread - thread_starts[k];
    const Four x = unwrapped(lon, k), y = four_of(lat, k);
    const Box box = box_at(boxes, k);
    const Frame frame = frame_from(frame_fields);
    masses += cell_starts[k];
    if (holds_pole(x)) {
        spread_cap(cap_of(four_of(lon, k), y), box, frame, nth, masses, totals + k);
        return;
    }
    Corner a = corner_of(x, y, 0), b = corner_of(x, y, 1);
    Corner c = corner_of(x, y, 2), d = corner_of(x, y, 3);
    order(a, b);
    order(c, d);
    order(a, c);
    order(b, d);
    order(b, c);
    const Index n = thread_starts[k + 1] - thread_starts[k];
    const double u = (double(nth) + 0.5) / double(n);
    const double x0 = a.x + u * (b.x - a.x), y0 = a.y + u * (b.y - a.y);
    const double x1 = d.x + u * (c.x - d.x), y1 = d.y + u * (c.y - d.y);
    for (Index j = 0; j < n; ++j) {
        const double v = (double(j) + 0.5) / double(n);
        drop_sample(masses, box, frame, x0 + v * (x1 - x0), y0 + v * (y1 - y0), 1.0);
    }
    atomicAdd(totals + k, double(n));
}
