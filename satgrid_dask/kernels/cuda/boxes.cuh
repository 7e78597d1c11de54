// The grid and each footprint's box of cells, as in boxes.py.
#pragma once
#include "threads.cuh"

constexpr double EDGE = 3e-13;

struct Frame {
    double west, south, dlon, dlat, per_lon, per_lat;
    Index pole_row, grid_rows, grid_cols, row, col, rows, cols;
};

// Records arrive as plain arrays, so host and device need not agree on a struct's padding.
__device__ inline Frame frame_from(const double* f) {
    return {f[0], f[1], f[2], f[3], f[4], f[5], Index(f[6]), Index(f[7]), Index(f[8]),
            Index(f[9]), Index(f[10]), Index(f[11]), Index(f[12])};
}

struct Box {
    Index first_row, rows, first_col, cols;
};

__device__ inline Box box_at(const int* boxes, Index k) {
    return {boxes[4 * k], boxes[4 * k + 1], boxes[4 * k + 2], boxes[4 * k + 3]};
}

struct Cell {
    Index row, col;
};

// The nth cell of a box, counted row by row.
__device__ inline Cell nth_cell(const Frame& frame, const Box& box, Index nth) {
    const Index col = box.first_col + nth % box.cols;
    return {box.first_row + nth / box.cols, col >= frame.col + frame.cols ? col - frame.cols : col};
}

__device__ inline Index row_of(const Frame& frame, double lat) {
    const double row = floor((lat - frame.south + EDGE) * frame.per_lat);
    return Index(lesser(greater(row, -1.0), double(frame.pole_row)));
}

__device__ inline Index col_of(const Frame& frame, double lon) {
    const double degrees = lon - frame.west + EDGE;
    const double turned = degrees - 360 * floor(degrees * (1.0 / 360));
    const double east = lesser(greater(turned, 0.0), 360 - EDGE);
    return Index(lesser(east * frame.per_lon, double(frame.grid_cols)));
}

// Adds `mass` to the cell that holds a point, if the box has that cell.
__device__ inline void drop_sample(
    double* masses, const Box& box, const Frame& frame, double lon, double lat, double mass) {
    const Index row = row_of(frame, lat) - box.first_row, col = col_of(frame, lon);
    if (row < 0 || row >= box.rows || col < frame.col || col >= frame.col + frame.cols) return;
    const Index nth = col - box.first_col + (col >= box.first_col ? 0 : frame.cols);
    if (nth < box.cols) atomicAdd(masses + row * box.cols + nth, mass);
}
