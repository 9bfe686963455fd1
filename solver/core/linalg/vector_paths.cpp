#include <algorithm>
#include <stdexcept>

#include "linalg/kernels.hpp"

#ifdef FRAN_HAS_X86_PATHS
#include <cpuid.h>
#endif

namespace fran {
namespace {

struct Path {
    std::string_view name;
    const Kernels* kernels;
};

#ifdef FRAN_HAS_X86_PATHS
constexpr unsigned avx_registers = 0x6, avx512_registers = 0xE6;

// Whether the processor has it with FMA, and the operating system saves these registers.
// Not __builtin_cpu_supports: with Zig's runtime library, that finds nothing on some processors.
bool has_extension(unsigned extension, unsigned registers) {
    constexpr auto needed = static_cast<unsigned>(bit_FMA) | static_cast<unsigned>(bit_OSXSAVE);
    unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
    if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0 || (ecx & needed) != needed) return false;
    __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    return (eax & registers) == registers && __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 &&
           (ebx & extension) != 0;
}
#endif

const std::vector<Path>& supported_paths() {
    static const std::vector<Path> paths = [] {
        std::vector<Path> found{{"portable", &portable_kernels}};
#ifdef FRAN_HAS_X86_PATHS
        if (has_extension(bit_AVX2, avx_registers)) found.push_back({"avx2", &avx2_kernels});
        if (has_extension(bit_AVX512F, avx512_registers)) found.push_back({"avx512", &avx512_kernels});
#endif
        return found;
    }();
    return paths;
}

}  // namespace

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): only for want of a few bytes, while the module loads
std::atomic<const Kernels*> kernels_in_use = supported_paths().back().kernels;

std::vector<std::string> vector_paths() {
    std::vector<std::string> names;
    for (const Path& path : supported_paths()) names.emplace_back(path.name);
    return names;
}

std::string vector_path() {
    return std::string(std::ranges::find(supported_paths(), &kernels(), &Path::kernels)->name);
}

void use_vector_path(std::string_view name) {
    const auto found = std::ranges::find(supported_paths(), name, &Path::name);
    if (found == supported_paths().end())
        throw std::invalid_argument("this processor has no vector path named '" + std::string(name) + "'");
    kernels_in_use = found->kernels;
}

}  // namespace fran
