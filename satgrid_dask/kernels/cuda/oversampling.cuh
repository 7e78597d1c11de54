// The n of a method that takes n x n points, as in subpixel.py.
#pragma once
#include "boxes.cuh"

constexpr Index AUTOMATIC = 0;

__device__ inline Index oversampling(Index n, const Frame& frame, double width, double height) {
    if (n != AUTOMATIC) return n;
    const double extent = greater(width * frame.per_lon, height * frame.per_lat);
    return Index(lesser(greater(ceil(3 * extent - 1e-9), 2.0), 20.0));
}
