// Areas in common with one cell, as in exact.py. Every method uses them around a pole.
#pragma once
#include "boxes.cuh"
#include "quads.cuh"

constexpr double SMALLEST_SHARE = 1e-12;

// Four edges: a longitude, a height above the parallel `base`, and the change in both.
struct Outline {
    Four x, y, dx, dy;
    double base;
    double up;  // 1 if heights count northwards, else -1
};

// In the order in which the CPU adds its vector's lanes.
__device__ inline double total_of(const Four& x) { return (x[0] + x[2]) + (x[1] + x[3]); }

__device__ inline Four steps_of(const Four& x) {
    return {{x[1] - x[0], x[2] - x[1], x[3] - x[2], x[0] - x[3]}};
}

__device__ inline double area_of(const Outline& outline) {
    Four under;
    for (int i = 0; i < 4; ++i) under.at[i] = outline.dx[i] * (outline.y[i] + 0.5 * outline.dy[i]);
    return total_of(under);
}

// The signed area under a piece of an edge, up to `height`: a rectangle less a triangle.
__device__ inline double area_under(
    double width, double low, double high, double half_run, double height) {
    const double top = lesser(high, greater(height, 0.0)), rise = greater(top - low, 0.0);
    return width * top - rise * rise * half_run;
}

// The signed area within a cell. `west` is the grid's west edge, moved by whole turns.
__device__ inline double overlap(
    const Outline& outline, double west, const Frame& frame, const Cell& cell) {
    const double left = west + double(cell.col) * frame.dlon;
    const double right = west + double(cell.col + 1) * frame.dlon;
    const double south = outline.up * (frame.south + double(cell.row) * frame.dlat - outline.base);
    const double north =
        outline.up * (frame.south + double(cell.row + 1) * frame.dlat - outline.base);
    Four before, after;
    for (int i = 0; i < 4; ++i) {
        const double x = outline.x[i], y = outline.y[i], dx = outline.dx[i], dy = outline.dy[i];
        // A vertical edge makes `per_dx` infinite. It has no width, and greater() clears its NaN.
        const double per_dx = 1 / dx, half_run = 0.5 * dx / greater(fabs(dy), 1e-300);
        const double start = lesser(greater((left - x) * per_dx, 0.0), 1.0);
        const double end = lesser(greater((right - x) * per_dx, 0.0), 1.0);
        const double width = (end - start) * fabs(dx);
        const double y_start = y + start * dy, y_end = y + end * dy;
        const double low = lesser(y_start, y_end), high = greater(y_start, y_end);
        before.at[i] = area_under(width, low, high, half_run, south);
        after.at[i] = area_under(width, low, high, half_run, north);
    }
    return total_of(after) - total_of(before);
}

// Python's `degrees % 360`. C's remainder keeps the sign of `degrees`.
__device__ inline double within_turn(double degrees) {
    const double rest = fmod(degrees, 360.0);
    return rest < 0 ? rest + 360 : rest;
}

// A footprint closed through a pole. Its corners are in eastward order.
__device__ inline Outline cap_of(const Four& lon, const Four& lat) {
    const double up = -copysign(1.0, mean(lat)), pole = -90 * up;
    Four x, y;
    for (int i = 0; i < 4; ++i) {
        x.at[i] = within_turn(lon[i]);
        if (x[i] < x[0]) x.at[i] += 360;
        y.at[i] = up * (lat[i] - pole);
    }
    Four dx = steps_of(x);
    dx.at[3] = x[0] + 360 - x[3];
    return {x, y, dx, steps_of(y), pole, up};
}

// The work of a cap's nth thread: it has one for each cell.
__device__ inline void spread_cap(
    const Outline& cap, const Box& box, const Frame& frame, Index nth, double* masses,
    double* total) {
    const double per_area = cap.up / area_of(cap);
    for (int turn = 0; turn < 2; ++turn) {
        const double west = frame.west + 360 * (floor((cap.x[0] - frame.west) / 360) + turn);
        const double share = overlap(cap, west, frame, nth_cell(frame, box, nth)) * per_area;
        if (share > SMALLEST_SHARE) atomicAdd(masses + nth, share);
    }
    if (nth == 0) atomicAdd(total, 1.0);
}
