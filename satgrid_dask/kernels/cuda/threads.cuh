// How work is dealt to threads.
//
// Every kernel starts with `first` and `end`: a launch runs the threads of that range. Threads
// never wait for each other, and write only through atomics, so their order cannot matter beyond
// the rounding of a sum.
#pragma once

using Index = long long;  // for every count and position: products of two pass 2^31

__device__ inline Index this_thread(Index first) {
    return first + Index(blockIdx.x) * Index(blockDim.x) + Index(threadIdx.x);
}

// The footprint k with starts[k] <= position < starts[k + 1].
__device__ inline Index owner_of(Index position, const Index* starts, Index footprints) {
    Index low = 0, high = footprints;
    while (high - low > 1) {
        const Index middle = (low + high) / 2;
        if (starts[middle] <= position) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

// Asks for `count` threads to work out the shares of footprint `k`.
__device__ inline void request_threads(unsigned long long* threads, Index k, Index count) {
    atomicAdd(threads + k, static_cast<unsigned long long>(count));
}

// Unlike fmin and fmax, these compare as the CPU's kernels do.
template <typename T>
__device__ inline T lesser(T a, T b) {
    return a < b ? a : b;
}

template <typename T>
__device__ inline T greater(T a, T b) {
    return a > b ? a : b;
}
