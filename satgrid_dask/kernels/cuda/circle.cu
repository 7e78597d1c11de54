// The `circle` method. One thread for each of a footprint's n lines of n points.
#include "overlap.cuh"
#include "oversampling.cuh"

constexpr double PI = 3.141592653589793;

struct Ellipse {
    double lat, lon, half_height, half_width;
};

__device__ inline Ellipse ellipse_at(const double* ellipses, Index k) {
    const Four fields = four_of(ellipses, k);
    return {fields[0], fields[1], fields[2], fields[3]};
}

__device__ inline bool covers_pole(const Ellipse& e) { return fabs(e.lat) + e.half_height > 90; }

// Four points of the rim, closed through the pole.
__device__ inline Outline rim_of(const Ellipse& e) {
    const double off_pole = 90 - fabs(e.lat), side = copysign(1.0, e.lat);
    const double squared = e.half_height * e.half_height - off_pole * off_pole;
    const double abeam = side * (90 - sqrt(greater(squared, 0.0)));
    const double outer = e.lat - side * e.half_height;
    const double inner = side * (90 - e.half_height + off_pole);
    const Four x = {{e.lon, e.lon + 90, e.lon + 180, e.lon + 270}};
    return cap_of(x, Four{{outer, abeam, inner, abeam}});
}

extern "C" __global__ void measure(
    Index first, Index end, const double* ellipses, Index n_oversample, const int* boxes,
    const double* frame_fields, double* areas, unsigned long long* threads) {
    const Index k = this_thread(first);
    if (k >= end) return;
    const Ellipse e = ellipse_at(ellipses, k);
    const Box box = box_at(boxes, k);
    const Frame frame = frame_from(frame_fields);
    if (covers_pole(e)) {
        atomicAdd(areas + k, area_of(rim_of(e)));
        request_threads(threads, k, box.rows * box.cols);
        return;
    }
    atomicAdd(areas + k, PI * e.half_height * e.half_width);
    request_threads(
        threads, k, oversampling(n_oversample, frame, 2 * e.half_width, 2 * e.half_height));
}

extern "C" __global__ void spread(
    Index first, Index end, const double* ellipses, Index /* n_oversample */, const int* boxes,
    const double* frame_fields, Index footprints, const Index* thread_starts,
    const Index* cell_starts, double* masses, double* totals) {
    const Index thread = this_thread(first);
    if (thread >= end) return;
    const Index k = owner_of(thread, thread_starts, footprints), nth = thread - thread_starts[k];
    const Ellipse e = ellipse_at(ellipses, k);
    const Box box = box_at(boxes, k);
    const Frame frame = frame_from(frame_fields);
    masses += cell_starts[k];
    if (covers_pole(e)) {
        spread_cap(rim_of(e), box, frame, nth, masses, totals + k);
        return;
    }
    const Index n = thread_starts[k + 1] - thread_starts[k], i = 1 - n + 2 * nth;
    const double lat = e.lat + e.half_height * double(i) / double(n);
    double inside = 0;
    for (Index j = 1 - n; j < n; j += 2) {
        if (i * i + j * j > n * n) continue;
        inside += 1;
        drop_sample(masses, box, frame, e.lon + e.half_width * double(j) / double(n), lat, 1.0);
    }
    atomicAdd(totals + k, inside);
}
