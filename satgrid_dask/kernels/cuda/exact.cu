// The `exact` method. One thread for each footprint and each cell of its box.
#include "overlap.cuh"

constexpr double ROUNDING = 1e-14;

__device__ inline Outline outline_of(const Four& x, const Four& lat) {
    const Four y = minus(lat, least(lat));
    return {x, y, steps_of(x), steps_of(y), least(lat), 1.0};
}

__device__ inline double share_of(
    const Four& x, const Four& y, const Box& box, const Frame& frame, Index nth) {
    const double west = least(x), east = most(x), south = least(y), north = most(y);
    double origin = frame.west;
    if (!(origin <= west + EDGE && west + EDGE < origin + 360)) {
        origin += 360 * floor((west - origin + EDGE) / 360);
    }
    const double row = double(box.first_row), col = double(box.first_col);
    if (origin + col * frame.dlon <= west && east <= origin + (col + 1) * frame.dlon &&
        frame.south + row * frame.dlat <= south && north <= frame.south + (row + 1) * frame.dlat) {
        return nth == 0 ? 1.0 : 0.0;
    }
    const Outline outline = outline_of(x, y);
    const double per_area = 1 / area_of(outline);
    const double smallest =
        greater(ROUNDING * (east - west) * (north - south) * fabs(per_area), SMALLEST_SHARE);
    double sum = 0;
    // Across the grid's west meridian a footprint comes round again, and may meet a cell twice.
    for (; origin < east - EDGE; origin += 360) {
        const double share = overlap(outline, origin, frame, nth_cell(frame, box, nth)) * per_area;
        if (share > smallest) sum += share;
    }
    return sum;
}

extern "C" __global__ void measure(
    Index first, Index end, const double* lat, const double* lon, const int* boxes,
    const double* /* frame_fields */, double* areas, unsigned long long* threads) {
    const Index k = this_thread(first);
    if (k >= end) return;
    const Four x = unwrapped(lon, k), y = four_of(lat, k);
    const Box box = box_at(boxes, k);
    const Outline outline = holds_pole(x) ? cap_of(four_of(lon, k), y) : outline_of(x, y);
    atomicAdd(areas + k, fabs(area_of(outline)));
    request_threads(threads, k, box.rows * box.cols);
}

extern "C" __global__ void spread(
    Index first, Index end, const double* lat, const double* lon, const int* boxes,
    const double* frame_fields, Index footprints, const Index* thread_starts,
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
    atomicAdd(masses + nth, share_of(x, y, box, frame, nth));
    if (nth == 0) atomicAdd(totals + k, 1.0);
}
