// From shares to running sums, as in accumulate.py. One thread for each footprint and each cell of
// its box. `sums` holds the blocks from `first_block` to `end_block` of the partial grid, and
// `table` the rows of the table of blocks from `first_table_row` on.
#include "boxes.cuh"

constexpr Index BLOCK = 16;
constexpr Index ABSENT = -1;
constexpr Index SHARE = 0;
constexpr Index WEIGHT = 1;
constexpr Index SUM = 2;

struct Columns {
    Index channels, channel_weight, touches, cover, variance, correlated, deviation, added, minimum,
        maximum, width;
};

__device__ inline Columns columns_from(const Index* f) {
    return {f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9], f[10]};
}

// The place of a cell among `sums`, or ABSENT.
__device__ inline Index slot_of(
    const Cell& cell, const Frame& frame, const int* table, Index first_table_row,
    Index first_block, Index end_block) {
    const Index row = (cell.row - frame.row) / BLOCK - first_table_row;
    const Index col = (cell.col - frame.col) / BLOCK;
    const Index block = table[row * ((frame.cols + BLOCK - 1) / BLOCK) + col];
    if (block < first_block || block >= end_block) return ABSENT;
    return ((block - first_block) * BLOCK + cell.row % BLOCK) * BLOCK + cell.col % BLOCK;
}

// CUDA has no atomic minimum or maximum of doubles. But their bits are in order as integers:
// ascending as signed ones where the sign is clear, descending as unsigned ones where it is set.
__device__ inline void keep_least(double* least, double value) {
    const long long bits = __double_as_longlong(value);
    if (bits >= 0) {
        atomicMin(reinterpret_cast<long long*>(least), bits);
    } else {
        atomicMax(reinterpret_cast<unsigned long long*>(least), (unsigned long long)bits);
    }
}

__device__ inline void keep_most(double* most, double value) {
    const long long bits = __double_as_longlong(value);
    if (bits >= 0) {
        atomicMax(reinterpret_cast<long long*>(most), bits);
    } else {
        atomicMin(reinterpret_cast<unsigned long long*>(most), (unsigned long long)bits);
    }
}

// What one footprint brings to one cell. Its values and sigmas lie `stride` apart.
struct Hit {
    double share, cover, weight;
    const double* values;
    const double* sigmas;
    Index stride;
};

__device__ inline void add_sums(double* sums, const Hit& hit, const Columns& columns) {
    atomicAdd(sums + SHARE, hit.share);
    atomicAdd(sums + WEIGHT, hit.weight);
    for (Index channel = 0; channel < columns.channels; ++channel) {
        const double value = hit.values[channel * hit.stride];
        if (columns.channel_weight != ABSENT) {
            if (isnan(value)) continue;
            atomicAdd(sums + columns.channel_weight + channel, hit.weight);
        }
        atomicAdd(sums + SUM + channel, hit.weight * value);
    }
}

__device__ inline void add_extras(
    double* sums, const Hit& hit, const Columns& columns, const Index* sigma_rows) {
    if (columns.touches != ABSENT) atomicAdd(sums + columns.touches, 1.0);
    if (columns.cover != ABSENT) atomicAdd(sums + columns.cover, hit.cover);
    if (hit.weight == 0) return;
    for (Index channel = 0; channel < columns.channels; ++channel) {
        const double value = hit.values[channel * hit.stride];
        if (isnan(value)) continue;
        if (columns.variance != ABSENT && sigma_rows[channel] != ABSENT) {
            const double error = hit.weight * hit.sigmas[sigma_rows[channel] * hit.stride];
            atomicAdd(sums + columns.variance + sigma_rows[channel], error * error);
            if (columns.correlated != ABSENT) {
                atomicAdd(sums + columns.correlated + sigma_rows[channel], error);
            }
        }
        if (columns.minimum != ABSENT) keep_least(sums + columns.minimum + channel, value);
        if (columns.maximum != ABSENT) keep_most(sums + columns.maximum + channel, value);
    }
}

// It reads only columns that the first pass completed, and that this pass leaves alone.
__device__ inline void add_deviations(double* sums, const Hit& hit, const Columns& columns) {
    for (Index channel = 0; channel < columns.channels; ++channel) {
        const Index weight =
            columns.channel_weight == ABSENT ? WEIGHT : columns.channel_weight + channel;
        const double gap = hit.values[channel * hit.stride] - sums[SUM + channel] / sums[weight];
        if (!isnan(gap)) atomicAdd(sums + columns.deviation + channel, hit.weight * gap * gap);
    }
}

extern "C" __global__ void accumulate(
    Index first, Index end, Index second_pass,
    // The shares
    Index footprints, const int* boxes, const Index* cell_starts, const double* masses,
    const double* totals, const double* areas,
    // The observations
    const double* values, const double* sigmas, const double* own_weights,
    // The job
    Index by_area, const double* frame_fields, const Index* column_fields, const Index* sigma_rows,
    // The part of the partial grid
    const int* table, Index first_table_row, Index first_block, Index end_block, double* sums) {
    const Index thread = this_thread(first);
    if (thread >= end || masses[thread] == 0) return;
    const Index k = owner_of(thread, cell_starts, footprints);
    const Frame frame = frame_from(frame_fields);
    const Cell cell = nth_cell(frame, box_at(boxes, k), thread - cell_starts[k]);
    const Index slot = slot_of(cell, frame, table, first_table_row, first_block, end_block);
    if (slot == ABSENT) return;
    const double share = masses[thread] / totals[k], cells = areas[k] / (frame.dlat * frame.dlon);
    const double scale = (by_area ? cells : 1.0) * own_weights[k];
    const Hit hit = {share, share * cells, share * scale, values + k, sigmas + k, footprints};
    const Columns columns = columns_from(column_fields);
    sums += slot * columns.width;
    if (second_pass) {
        add_deviations(sums, hit, columns);
    } else {
        add_sums(sums, hit, columns);
        add_extras(sums, hit, columns, sigma_rows);
    }
}
