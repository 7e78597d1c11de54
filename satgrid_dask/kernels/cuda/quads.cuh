// Four corners as a polygon in the longitude/latitude plane, as in quads.py.
#pragma once
#include "threads.cuh"

struct Four {
    double at[4];
    __device__ double operator[](int i) const { return at[i]; }
};

__device__ inline Four four_of(const double* corners, Index k) {
    return {{corners[4 * k], corners[4 * k + 1], corners[4 * k + 2], corners[4 * k + 3]}};
}

__device__ inline double least(const Four& x) {
    return lesser(lesser(x[0], x[1]), lesser(x[2], x[3]));
}

__device__ inline double most(const Four& x) {
    return greater(greater(x[0], x[1]), greater(x[2], x[3]));
}

__device__ inline double mean(const Four& x) { return (x[0] + x[1] + x[2] + x[3]) / 4; }

__device__ inline Four minus(const Four& x, double origin) {
    return {{x[0] - origin, x[1] - origin, x[2] - origin, x[3] - origin}};
}

__device__ inline double near_to(double lon, double reference) {
    return lon - 360 * rint((lon - reference) / 360);
}

__device__ inline bool holds_pole(const Four& x) { return most(x) - least(x) > 180; }

__device__ inline Four unwrapped(const double* lon, Index k) {
    const Four x = four_of(lon, k);
    if (most(x) - least(x) <= 180) return x;
    return {{x[0], near_to(x[1], x[0]), near_to(x[2], x[0]), near_to(x[3], x[0])}};
}

__device__ inline double signed_area(const Four& x, const Four& y) {
    return ((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2;
}
