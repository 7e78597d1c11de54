// As much of CUDA as the kernels use, for a host compiler. Threads run one after another, in a
// scrambled order.
#include <math.h>
#include <string.h>

#include <utility>

#define __device__
#define __global__

struct Dim {
    unsigned x;
};
static thread_local Dim threadIdx, blockIdx, blockDim;

struct Launch {
    long long blocks, block_threads;
    void** args;
    long long buffers;  // that the kernel may write to
    char** buffer_starts;
    char** buffer_ends;
    long long stray_writes, most_writes_of_a_thread;  // filled in
};
static thread_local Launch* running;
static thread_local long long writes;

template <typename T, typename Update>
static T atomically(T* address, Update update) {
    ++writes;
    for (long long i = 0; i < running->buffers; ++i) {
        const char* byte = reinterpret_cast<char*>(address);
        if (byte >= running->buffer_starts[i] && byte < running->buffer_ends[i]) {
            const T old = *address;
            *address = update(old);
            return old;
        }
    }
    ++running->stray_writes;
    return T();
}

template <typename T>
static T atomicAdd(T* address, T value) {
    return atomically(address, [=](T old) { return old + value; });
}

template <typename T>
static T atomicMin(T* address, T value) {
    return atomically(address, [=](T old) { return value < old ? value : old; });
}

template <typename T>
static T atomicMax(T* address, T value) {
    return atomically(address, [=](T old) { return value > old ? value : old; });
}

inline long long __double_as_longlong(double value) {
    long long bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

// The compiler itself reports each kernel's parameters. A type that is not listed fails the build.
template <typename T>
extern const char* const spelling;
template <> inline const char* const spelling<long long> = "scalar int64";
template <> inline const char* const spelling<const int*> = "input int32";
template <> inline const char* const spelling<const long long*> = "input int64";
template <> inline const char* const spelling<const double*> = "input float64";
template <> inline const char* const spelling<double*> = "output float64";
template <> inline const char* const spelling<unsigned long long*> = "output uint64";

template <typename... Parameters>
static const char* parameter_of(void (*)(Parameters...), int position) {
    const char* all[] = {spelling<Parameters>..., nullptr};
    return all[position];
}

// As the driver does, it reads each argument through a pointer, by the parameter's type.
template <typename... Parameters, size_t... at>
static void call(void (*kernel)(Parameters...), void** args, std::index_sequence<at...>) {
    kernel(*static_cast<Parameters*>(args[at])...);
}

template <typename... Parameters>
static void run(void (*kernel)(Parameters...), Launch* launch) {
    running = launch;
    blockDim.x = unsigned(launch->block_threads);
    const long long threads = launch->blocks * launch->block_threads, prime = 2147483647;
    for (long long turn = 0; turn < threads; ++turn) {
        const long long thread = (turn + 1) * prime % threads;
        blockIdx.x = unsigned(thread / launch->block_threads);
        threadIdx.x = unsigned(thread % launch->block_threads);
        writes = 0;
        call(kernel, launch->args, std::index_sequence_for<Parameters...>());
        if (writes > launch->most_writes_of_a_thread) launch->most_writes_of_a_thread = writes;
    }
}

#define EXPORT(kernel)                                                                       \
    extern "C" const char* parameter_of_##kernel(int i) { return parameter_of(kernel, i); } \
    extern "C" void run_##kernel(Launch* launch) { run(kernel, launch); }
