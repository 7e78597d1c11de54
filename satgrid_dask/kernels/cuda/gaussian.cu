// The `gaussian` method. One thread for each patch of a footprint's lattice of samples: a few
// columns wide, and as high as a cell.
#include "overlap.cuh"

constexpr double LEAST_DEPTH = 0.5;
constexpr double MOST_SAMPLES = 1024;
constexpr double SERIES_1 = -0.062499624;
constexpr double SERIES_2 = 0.0019526897;
constexpr double SERIES_3 = -4.0521714e-05;
constexpr double SERIES_4 = 6.0661927e-07;
constexpr double SERIES_5 = -5.5576708e-09;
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

// u and v come scaled, as x / wx and y / wy.
__device__ inline double any_response(double u, double v, const Response& response) {
    if (fabs(u) > response.u_reach * response.u_scale) return 0.0;
    if (fabs(v) > response.v_reach * response.v_scale) return 0.0;
    const double distance = power(fabs(u), response.across) + power(fabs(v), response.along);
    return distance < response.cutoff ? exp(-power(distance, response.outer)) : 0.0;
}

// For k1 and k2 of 2 or 4 and k3 = 1, in float32 and by the CPU's own series for exp.
__device__ inline float usual_response(float u, float v, const Response& response) {
    const float across = u * u, along = response.along == 4 ? (v * v) * (v * v) : v * v;
    const float distance = response.across == 4 ? fmaf(across, across, along) : across + along;
    if (!(distance < float(response.cutoff))) return 0.0f;
    const float square = distance * distance;
    const float high = fmaf(square, fmaf(distance, float(SERIES_5), float(SERIES_4)),
                            fmaf(distance, float(SERIES_3), float(SERIES_2)));
    float mass = fmaf(square, high, fmaf(distance, float(SERIES_1), 1.0f));
    for (int i = 0; i < 4; ++i) mass *= mass;
    return mass;
}

// A value at the first sample, and its steps east and north.
struct Linear {
    double first, east, north;

    __device__ double at(Index i, Index j) const {
        return first + double(i) * east + double(j) * north;
    }
    __device__ float rounded_at(Index i, Index j) const {
        return fmaf(float(j), float(north), fmaf(float(i), float(east), float(first)));
    }
};

__device__ inline Linear linear_of(
    double per_x, double per_y, double constant, double scale, const Lattice& lattice) {
    const Axis &lons = lattice.lons, &lats = lattice.lats;
    const double x = (double(lons.first) + 0.5) * lons.step - lattice.lon;
    const double y = (double(lats.first) + 0.5) * lats.step - lattice.lat;
    return {(per_x * x + (per_y * y + constant)) * scale, per_x * lons.step * scale,
            per_y * lats.step * scale};
}

// The response summed up column i of the lattice, from row `bottom` to before `top`.
__device__ inline double column_mass(
    Index i, Index bottom, Index top, const Lattice& lattice, const Response& response) {
    const auto [a, b, c, d, e, f, g, h] = lattice.mapping;
    const double unit = 1 / (a * e - b * d);
    const Linear u = linear_of(e - f * h, c * h - b, b * f - c * e, unit * response.u_scale, lattice);
    const Linear v = linear_of(f * g - d, a - c * g, c * d - a * f, unit * response.v_scale, lattice);
    const Linear w = linear_of(d * h - e * g, b * g - a * h, a * e - b * d, unit, lattice);
    if (response.is_usual) {
        float mass = 0;
        for (Index j = bottom; j < top; ++j) {
            const float scale = 1.0f / w.rounded_at(i, j);
            mass += usual_response(u.rounded_at(i, j) * scale, v.rounded_at(i, j) * scale, response);
        }
        return mass;
    }
    double mass = 0;
    for (Index j = bottom; j < top; ++j) {
        mass += any_response(u.at(i, j) / w.at(i, j), v.at(i, j) / w.at(i, j), response);
    }
    return mass;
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
    const Index bottom = greater(row * lats.per_cell, lats.first) - lats.first;
    const Index top = lesser((row + 1) * lats.per_cell, lats.end) - lats.first;
    const double middle = frame.south + (double(row) + 0.5) * frame.dlat;
    const Index left = nth % lattice.patches_per_row * PATCH_COLUMNS;
    double total = 0;
    for (Index i = left; i < lesser(left + PATCH_COLUMNS, lons.end - lons.first); ++i) {
        const double mass = column_mass(i, bottom, top, lattice, response);
        if (mass == 0) continue;
        total += mass;
        const double east = (double(lons.first + i) + 0.5) * lons.step;
        drop_sample(masses, box, frame, frame.west + east, middle, mass);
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
