// The `gaussian` method. One thread for each patch of a footprint's lattice of samples: a few
// columns wide, and as high as a cell.
#include "overlap.cuh"

constexpr double LEAST_DEPTH = 0.5;
constexpr double MOST_SAMPLES = 1024;
constexpr Index STRIP = 256;  // the CPU measures from the start of each, so it sets the rounding
constexpr Index PATCH_COLUMNS = 8;

struct Response {
    double across, along, outer, u_scale, v_scale, cutoff, u_reach, v_reach, samples;
    int across_track_edge, is_usual;
};

__device__ inline Response response_from(const double* f) {
    return {f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], int(f[9]), int(f[10])};
}

// (x, y) = (a u + b v + c, d u + e v + f) / (g u + h v + 1), in degrees from the corners' mean
struct Mapping {
    double a, b, c, d, e, f, g, h;
};

__device__ inline Four from_corner(const Four& four, int first) {
    const Four x = minus(four, mean(four));
    return first == 0 ? x : Four{{x[1], x[2], x[3], x[0]}};
}

__device__ inline Mapping mapping_of(const Four& lon, const Four& lat, const Response& response) {
    const Four x = from_corner(lon, response.across_track_edge);
    const Four y = from_corner(lat, response.across_track_edge);
    const double ux = (x[1] - x[0] + x[2] - x[3]) / 2, uy = (y[1] - y[0] + y[2] - y[3]) / 2;
    const double vx = (x[3] - x[0] + x[2] - x[1]) / 2, vy = (y[3] - y[0] + y[2] - y[1]) / 2;
    const double tx = x[0] - x[1] + x[2] - x[3], ty = y[0] - y[1] + y[2] - y[3];
    const double determinant = ux * vy - uy * vx;
    const double g = (tx * uy - ty * ux) / determinant, h = (ty * vx - tx * vy) / determinant;
    if (!(1 - fabs(g) * response.u_reach - fabs(h) * response.v_reach >= LEAST_DEPTH)) {
        return {ux, vx, 0.0, uy, vy, 0.0, 0.0, 0.0};
    }
    return {ux + h * tx / 4, vx + g * tx / 4, (g * ux + h * vx) / 4,
            uy + h * ty / 4, vy + g * ty / 4, (g * uy + h * vy) / 4,
            g,               h};
}

struct Support {
    double west, east, south, north;  // west and east count from the centre
};

__device__ inline Support support_of(
    const Mapping& m, double centre_lat, const Response& response) {
    double west = 0, east = 0, south = 0, north = 0;
    for (int corner = 0; corner < 4; ++corner) {
        const double u = corner / 2 ? response.u_reach : -response.u_reach;
        const double v = corner % 2 ? response.v_reach : -response.v_reach;
        const double depth = m.g * u + m.h * v + 1;
        const double x = (m.a * u + m.b * v + m.c) / depth, y = (m.d * u + m.e * v + m.f) / depth;
        west = lesser(west, x);
        east = greater(east, x);
        south = lesser(south, y);
        north = greater(north, y);
    }
    return {greater(west, -180.0), lesser(east, 180.0), greater(centre_lat + south, -90.0),
            lesser(centre_lat + north, 90.0)};
}

// Samples along one axis: number i lies (i + 1/2) steps from the grid's edge.
struct Axis {
    double step;
    Index first, end, per_cell;
    Index first_cell, cells;
};

// C's division rounds towards zero.
__device__ inline Index floor_divide(Index a, Index b) { return a / b - (a % b < 0); }

__device__ inline Axis axis_of(
    double from, double to, double cell, double chord, const Response& response) {
    const double wanted = lesser(response.samples / chord, MOST_SAMPLES / (to - from));
    const Index per_cell = Index(greater(ceil(cell * wanted - 1e-9), 1.0));
    const double step = cell / double(per_cell);
    const Index first = Index(ceil(from / step - 0.5)), end = Index(ceil(to / step - 0.5));
    const Index first_cell = floor_divide(first, per_cell);
    const Index cells = floor_divide(end - 1, per_cell) + 1 - first_cell;
    return {step, first, end, per_cell, first_cell, cells};
}

struct Lattice {
    Mapping mapping;
    double lon, lat;  // of the centre, from the grid's south-west corner
    Axis lons, lats;
    Index patches_per_row;
};

__device__ inline Lattice lattice_of(
    const Four& x, const Four& y, const Response& response, const Frame& frame) {
    const Mapping mapping = mapping_of(x, y, response);
    const Support support = support_of(mapping, mean(y), response);
    const double middle = frame.west + double(frame.grid_cols) * frame.dlon / 2;
    const double lon = near_to(mean(x), middle) - frame.west, area = fabs(signed_area(x, y));
    const Axis lons = axis_of(
        lon + support.west, lon + support.east, frame.dlon, area / (most(y) - least(y)), response);
    const Axis lats = axis_of(
        support.south - frame.south, support.north - frame.south, frame.dlat,
        area / (most(x) - least(x)), response);
    const bool in_one_cell = lons.cells == 1 && lats.cells == 1;
    const Index patches = (lons.end - lons.first + PATCH_COLUMNS - 1) / PATCH_COLUMNS;
    return {mapping, lon, mean(y) - frame.south, lons, lats, in_one_cell ? 0 : patches};
}

__device__ inline double power(double base, double exponent) {
    if (floor(exponent) != exponent) return pow(base, exponent);
    double product = 1;
    for (int rest = int(exponent); rest > 0; rest /= 2, base *= base) {
        if (rest % 2) product *= base;
    }
    return product;
}

__device__ inline double any_response(double u, double v, const Response& response) {
    if (fabs(u) > response.u_reach || fabs(v) > response.v_reach) return 0.0;
    const double distance = power(fabs(u) * response.u_scale, response.across) +
                            power(fabs(v) * response.v_scale, response.along);
    return distance < response.cutoff ? exp(-power(distance, response.outer)) : 0.0;
}

// For k1 and k2 of 2 or 4 and k3 = 1, by the CPU's own series for exp.
__device__ inline double usual_response(double u, double v, const Response& response) {
    const double across = (u * u) * (response.u_scale * response.u_scale);
    const double along = (v * v) * (response.v_scale * response.v_scale);
    const double distance = across * (response.across == 4 ? across : 1.0) +
                            along * (response.along == 4 ? along : 1.0);
    if (!(distance < response.cutoff)) return 0.0;
    const double t = distance * (-1.0 / 32), square = t * t;
    const double low = (1 + t) + square * (1.0 / 2 + t * (1.0 / 6));
    const double high = (1.0 / 24 + t * (1.0 / 120)) + square * (1.0 / 720 + t * (1.0 / 5040));
    double mass = low + (square * square) * high;
    for (int i = 0; i < 5; ++i) mass *= mass;
    return mass;
}

// The response at (x, y) from the centre.
__device__ inline double mass_at(double x, double y, const Mapping& m, const Response& response) {
    const auto [a, b, c, d, e, f, g, h] = m;
    const double scale = 1 / ((d * h - e * g) * x + ((b * g - a * h) * y + (a * e - b * d)));
    const double u = ((e - f * h) * x + ((c * h - b) * y + (b * f - c * e))) * scale;
    const double v = ((f * g - d) * x + ((a - c * g) * y + (c * d - a * f))) * scale;
    return response.is_usual ? usual_response(u, v, response) : any_response(u, v, response);
}

extern "C" __global__ void measure(
    Index first, Index end, const double* lat, const double* lon, const double* response_fields,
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
    const Lattice lattice = lattice_of(x, y, response_from(response_fields), frame);
    atomicAdd(areas + k, fabs(signed_area(x, y)));
    request_threads(threads, k, lattice.lats.cells * lattice.patches_per_row);
}

extern "C" __global__ void spread(
    Index first, Index end, const double* lat, const double* lon, const double* response_fields,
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
    const Response response = response_from(response_fields);
    const Lattice lattice = lattice_of(x, y, response, frame);
    const Axis &lons = lattice.lons, &lats = lattice.lats;
    const Index row = lats.first_cell + nth / lattice.patches_per_row;
    const Index bottom = greater(row * lats.per_cell, lats.first);
    const Index rows = lesser((row + 1) * lats.per_cell, lats.end) - bottom;
    const double south = (double(bottom) + 0.5) * lats.step - lattice.lat;
    const double middle = frame.south + (double(row) + 0.5) * frame.dlat;
    const Index left = nth % lattice.patches_per_row * PATCH_COLUMNS;
    double total = 0;
    for (Index i = left; i < lesser(left + PATCH_COLUMNS, lons.end - lons.first); ++i) {
        const double start = (double(lons.first + i - i % STRIP) + 0.5) * lons.step;
        const double along_strip = double(i % STRIP) * lons.step;
        const double east = start - lattice.lon + along_strip;
        double mass = 0;
        for (Index j = 0; j < rows; ++j) {
            mass += mass_at(east, south + double(j) * lats.step, lattice.mapping, response);
        }
        if (mass == 0) continue;
        total += mass;
        drop_sample(masses, box, frame, frame.west + start + along_strip, middle, mass);
    }
    atomicAdd(totals + k, total);
}

// A response within one cell, or a sliver that slipped between the samples, goes whole to the cell
// of its centre.
extern "C" __global__ void spread_unsampled(
    Index first, Index end, const double* lat, const double* lon, const int* boxes,
    const double* frame_fields, const Index* cell_starts, double* masses, double* totals) {
    const Index k = this_thread(first);
    if (k >= end || totals[k] != 0) return;
    drop_sample(masses + cell_starts[k], box_at(boxes, k), frame_from(frame_fields),
                mean(unwrapped(lon, k)), mean(four_of(lat, k)), 1.0);
    atomicAdd(totals + k, 1.0);
}
