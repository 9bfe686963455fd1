// Compiled once for each vector path, with FRAN_SUBBAND_KERNELS naming its table. See vectors.hpp.
#include "radio/subband_kernels.hpp"

#include <numbers>

#include "linalg/vectors.hpp"

namespace fran {
namespace {

// A complex number in each lane of one vector.
struct Z {
    Vector re, im;
};

Z get(const Lanes& lanes, Index at) { return {load(lanes.re + at), load(lanes.im + at)}; }
void put(Lanes& lanes, Index at, Z z) {
    store(lanes.re + at, z.re);
    store(lanes.im + at, z.im);
}

Z operator*(Vector factor, Z z) { return {factor * z.re, factor * z.im}; }
Z conjugate(Z z) { return {z.re, -z.im}; }
Vector power_of(Z z) { return z.re * z.re + z.im * z.im; }
// sum ± a b, as four multiply-adds.
Z plus(Z sum, Z a, Z b) { return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re}; }
Z minus(Z sum, Z a, Z b) { return {sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re}; }

Vector greater(Vector a, Vector b) { return a > b ? a : b; }
Vector lesser(Vector a, Vector b) { return a < b ? a : b; }
Vector all(double value) {
    return by_lane([&](Index) { return value; });
}

// `value` on the lanes of a block from `first` up to `end`, and 0 on the others.
Vector within(Index first, Index end, Index at, double value) {
    const Vector lane = by_lane([](Index i) { return static_cast<double>(i); }) + static_cast<double>(at);
    return lane >= static_cast<double>(first) ? (lane < static_cast<double>(end) ? all(value) : Vector{}) : Vector{};
}

// Folds all lanes into one, by an operation that is associative and commutative.
template <Index Distance = width / 2, class Operation> double folded(Vector v, Operation operation) {
    v = operation(v, by_lane([&](Index lane) { return v[(lane + Distance) % width]; }));
    if constexpr (Distance > 1) return folded<Distance / 2>(v, operation);
    return v[0];
}

constexpr Index entry(Index i, Index j) { return i * (i + 1) / 2 + j; }

// Calls `body(i)` for each i under the size. For a constant size i is a constant too, so that loops up to it unroll.
template <class Size, class Body> [[gnu::always_inline]] inline void for_each_index(Size size, Body body) {
    if constexpr (std::is_integral_v<Size>) {
        for (Index i = 0; i < size; ++i) body(i);
    } else {
        [&]<Index... I>(std::integer_sequence<Index, I...>) __attribute__((always_inline)) {
            (body(std::integral_constant<Index, I>()), ...);
        }(std::make_integer_sequence<Index, Size::value>());
    }
}

// S = L D Lᴴ with a unit diagonal in L. For a constant size, it can stay in registers.
template <class Size> class Factor {
  public:
    [[gnu::always_inline]] Factor(Size size, const BlockReceiver& receiver, const Lanes* covariance, Index at)
        : size_(size), scratch_(reinterpret_cast<Z*>(receiver.scratch)) {
        Z* a = entries();
        Vector trace{};
        for (Index i = 0; i < entry(size, 0); ++i) a[i] = get(covariance[i], at);
        for (Index i = 0; i < size; ++i) trace += a[entry(i, i)].re;
        const Vector noise = noise_ =
            1 + receiver.distortion / static_cast<double>(receiver.antennas) * greater(trace, Vector{});
        for_each_index(size, [&](auto j) {
            // Only rounding can take a pivot under the noise.
            const Vector inverse = a[entry(j, j)].re = 1 / (noise + greater(a[entry(j, j)].re, Vector{}));
            for (Index i = size - 1; i > j; --i) {
                const Z l = inverse * a[entry(i, j)];
                for (Index m = j + 1; m <= i; ++m) a[entry(i, m)] = minus(a[entry(i, m)], l, conjugate(a[entry(m, j)]));
                a[entry(i, j)] = l;
            }
        });
    }

    // Returns q, and leaves L⁻¹h in the solution.
    [[gnu::always_inline]] Vector whiten(Signal signal, Index at) {
        Z *a = entries(), *y = solution();
        Vector q{};
        for_each_index(size_, [&](auto i) {
            Z rest = get(signal[i], at);
            for (Index j = 0; j < i; ++j) rest = minus(rest, a[entry(i, j)], y[j]);
            y[i] = rest;
            q += a[entry(i, i)].re * power_of(rest);
        });
        return q;
    }

    // After `whiten`: leaves S⁻¹h in the solution.
    [[gnu::always_inline]] void solve() {
        Z *a = entries(), *u = solution();
        for (Index i = size_ - 1; i >= 0; --i) {
            u[i] = a[entry(i, i)].re * u[i];
            for (Index j = i + 1; j < size_; ++j) u[i] = minus(u[i], conjugate(a[entry(j, i)]), u[j]);
        }
    }

    // After `whiten`: keeps that signal g, so that `overlap` gives hᴴS⁻¹g for those that are whitened later.
    [[gnu::always_inline]] void remember() {
        for (Index i = 0; i < size_; ++i) solution()[size_ + i] = entries()[entry(i, i)].re * solution()[i];
    }

    [[gnu::always_inline]] Z overlap() {
        Z sum{};
        for (Index i = 0; i < size_; ++i) sum = plus(sum, conjugate(solution()[i]), solution()[size_ + i]);
        return sum;
    }

    Vector noise() const { return noise_; }
    Z* solution() { return entries() + entry(size_, 0); }

  private:
    static constexpr bool is_small = !std::is_integral_v<Size>;

    Z* entries() { return is_small ? own_ : scratch_; }  // L under the diagonal, and 1/D in the real parts on it

    Size size_;
    Z* scratch_;
    Z own_[triangle_size(Size()) + 2 * Size() + 1];
    Vector noise_;
};

// 1 − q, which rounding must not take to 0.
Vector error_of(Vector q) { return greater(1 - q, all(1e-15)); }

[[gnu::flatten]] void transmit(Lanes* signal, const Lanes* gains, Index antennas, const Complex* beam, Index ports,
                               double amplitude, Index first, Index end) {
    const auto* parts = reinterpret_cast<const double*>(beam);
    with_size<8, 4, 2, 1>(ports, [&](auto size) {
        for (Index at = 0; at < block_size; at += width) {
            const Vector factor = within(first, end, at, amplitude);
            for (Index m = 0; m < antennas; ++m) {
                Z sum{};
                for (Index n = 0; n < size; ++n)
                    sum = plus(sum, get(gains[m * size + n], at), {all(parts[2 * n]), all(parts[2 * n + 1])});
                put(signal[m], at, factor * sum);
            }
        }
    });
}

[[gnu::flatten]] void update(Lanes* out, const Lanes* covariance, Index antennas, const Signal* signals, Index added,
                             Index count) {
    with_size<8, 4, 2, 1>(antennas, [&](auto size) {
        for (Index at = 0; at < block_size; at += width) {
            // A row at a time, which for a constant size stays in registers.
            for_each_index(size, [&](auto i) {
                constexpr Index most = 8;
                for (Index first = 0; first <= i; first += most) {
                    const Index length = i + 1 - first < most ? i + 1 - first : most;
                    Z sums[most];
                    for (Index j = 0; j < length; ++j)
                        sums[j] = covariance != nullptr ? get(covariance[entry(i, first + j)], at) : Z{};
                    for (Index s = count - 1; s >= 0; --s) {
                        const Z own = all(s < added ? 1 : -1) * get(signals[s][i], at);
                        for (Index j = 0; j < length; ++j)
                            sums[j] = plus(sums[j], own, conjugate(get(signals[s][first + j], at)));
                    }
                    for (Index j = 0; j < length; ++j) put(out[entry(i, first + j)], at, sums[j]);
                }
            });
        }
    });
}

[[gnu::flatten]] void receive(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals,
                              const double* most_sinrs, Index count, double* products) {
    // (1 + a)(1 + b) − 1, which keeps its precision where both are tiny.
    const auto compound = [](auto a, auto b) { return a + b + a * b; };
    const Vector per_gap = all(1 / receiver.gap);
    with_size<8, 4, 2, 1>(receiver.antennas, [&](auto size) {
        for (Index at = 0; at < block_size; at += width) {
            Factor factor(size, receiver, covariance, at);
            for (Index i = 0; i < count; ++i) {
                const Vector q = factor.whiten(signals[i], at);
                const double product =
                    folded(per_gap * lesser(lesser(q, all(1)) / error_of(q), all(most_sinrs[i])), compound);
                products[i] = at == 0 ? product : compound(products[i], product);
            }
        }
    });
}

[[gnu::flatten]] void survey(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals,
                             const double* weights, Index count, Signal newcomer, Exposure& exposure) {
    with_size<8, 4, 2, 1>(receiver.antennas, [&](auto size) {
        for (Index at = 0; at < block_size; at += width) {
            Factor factor(size, receiver, covariance, at);
            store(exposure.a + at, factor.whiten(newcomer, at));
            factor.remember();
            Vector power{}, b{}, squares{}, y{};
            for (Index i = 0; i < size; ++i) power = power + power_of(get(newcomer[i], at));
            for (Index s = 0; s < count; ++s) {
                const Vector q = factor.whiten(signals[s], at), error = error_of(q);
                const Vector g = power_of(factor.overlap()) / (error * (receiver.gap * error + q));
                b += weights[s] * g;
                squares += weights[s] * g * g;
                y += weights[s] / 2 * q;
            }
            store(exposure.b + at, b);
            store(exposure.r + at, squares / (b + 1e-300));
            store(exposure.x + at,
                  receiver.distortion / static_cast<double>(receiver.antennas) * power / factor.noise());
            store(exposure.y + at, y);
        }
    });
}

void add_harm(const Exposure* exposures, Index count, const Levels& levels, Levels* costs) {
    for (Index s = 0; s < count; ++s) {
        const auto& [a, b, r, x, y] = exposures[s / block_size];
        const Index i = s % block_size;
        if (!(y[i] > 0)) continue;
        for (Index at = 0; at < Levels::size; at += width) {
            const Vector level = load(levels.at + at), own = 1 + level * a[i], knee = 1 + level * (x[i] / 3);
            Vector root = own * (own + level * r[i]);
            for (Index lane = 0; lane < width; ++lane) root[lane] = __builtin_sqrt(root[lane]);
            store(costs[s].at + at,
                  load(costs[s].at + at) + level * (b[i] * knee + y[i] * x[i] * root) / (root * knee));
        }
    }
}

void find_sinrs(const BlockReceiver& receiver, const Exposure* exposures, Index count, const Levels& levels,
                Levels* sinrs) {
    for (Index s = 0; s < count; ++s) {
        const double a = exposures[s / block_size].a[s % block_size], x = exposures[s / block_size].x[s % block_size];
        for (Index at = 0; at < Levels::size; at += width) {
            const Vector level = load(levels.at + at);
            store(sinrs[s].at + at, level * a / (receiver.gap * (1 + level * (x / 2))));
        }
    }
}

void cost_runs(const Levels* harm, const Levels* nats, Index length, Index count, const NatsCost& cost, Index barred,
               Levels* costs, double* least) {
    const double per_least = cost.least > 0 ? 1 / cost.least : 1e300;
    for (Index first = 0; first < count; ++first) {
        Vector lowest = all(infinity);
        for (Index at = 0; at < Levels::size; at += width) {
            const auto sum = [&](const Levels* sums) {
                return load(sums[first + length].at + at) - load(sums[first].at + at);
            };
            const Vector own = greater(lesser(sum(nats), all(cost.most)), all(1e-30)), per_own = 1 / own;
            const Vector excess = greater(1 + cost.steepness * (cost.aim * per_own - 1), Vector{}),
                         square = excess * excess;
            const Vector total = sum(harm) + cost.weight * (square * square - 1) +
                                 cost.shortfall_price * greater(1 - own * per_least, Vector{}) +
                                 load(cost.energy.at + at) * per_own + within(barred, Levels::size, at, infinity);
            store(costs[first].at + at, total);
            lowest = lesser(total, lowest);
        }
        least[first] = folded(lowest, lesser);
    }
}

// With u = S⁻¹h and c = 2 × weight × ∂efficiency/∂q for each decoded signal, interference has the prices Π = Σ c u uᴴ.
// Every signal's gradient is −(Π + κ tr(Π)/M) h, and a decoded one's also has c u.
[[gnu::flatten]] void find_gradient(const BlockReceiver& receiver, const Lanes* covariance, const Signal* signals,
                                    const double* most_sinrs, const double* weights, Index decoded, Index count,
                                    Lanes* prices, Lanes* gradients) {
    with_size<8, 4, 2, 1>(receiver.antennas, [&](auto size) {
        for (Index at = 0; at < block_size; at += width) {
            Factor factor(size, receiver, covariance, at);
            const Z* u = factor.solution();
            for (Index i = 0; i < entry(size, 0); ++i) put(prices[i], at, Z{Vector{}, Vector{}});
            for (Index s = 0; s < decoded; ++s) {
                const Vector q = factor.whiten(signals[s], at), error = error_of(q);
                const Vector c =
                    q < most_sinrs[s] * error ? 2 * weights[s] / (error * (receiver.gap * error + q)) : Vector{};
                factor.solve();
                for (Index i = 0; i < size; ++i) {
                    put(gradients[s * size + i], at, c * u[i]);
                    for (Index j = 0; j <= i; ++j)
                        put(prices[entry(i, j)], at, plus(get(prices[entry(i, j)], at), c * u[i], conjugate(u[j])));
                }
            }
            Vector trace{};
            for (Index i = 0; i < size; ++i) trace += load(prices[entry(i, i)].re + at);
            const Vector shift = trace * (receiver.distortion / static_cast<double>(receiver.antennas));
            for (Index s = 0; s < count; ++s) {
                for (Index i = 0; i < size; ++i) {
                    Z sum = s < decoded ? get(gradients[s * size + i], at) : Z{};
                    const Z own = shift * get(signals[s][i], at);
                    sum = {sum.re - own.re, sum.im - own.im};
                    for (Index j = 0; j <= i; ++j)
                        sum = minus(sum, get(prices[entry(i, j)], at), get(signals[s][j], at));
                    for (Index j = i + 1; j < size; ++j)
                        sum = minus(sum, conjugate(get(prices[entry(j, i)], at)), get(signals[s][j], at));
                    put(gradients[s * size + i], at, sum);
                }
            }
        }
    });
}

void propagate_back(const Lanes* gradient, const Lanes* gains, Index antennas, Complex* beam_gradient, Index ports,
                    double amplitude, Index first, Index end) {
    const auto add = [](Vector a, Vector b) { return a + b; };
    auto* parts = reinterpret_cast<double*>(beam_gradient);
    for (Index at = 0; at < block_size; at += width) {
        const Vector factor = within(first, end, at, amplitude);
        for (Index n = 0; n < ports; ++n) {
            Z sum{};
            for (Index m = 0; m < antennas; ++m)
                sum = plus(sum, conjugate(get(gains[m * ports + n], at)), get(gradient[m], at));
            parts[2 * n] += folded(factor * sum.re, add);
            parts[2 * n + 1] += folded(factor * sum.im, add);
        }
    }
}

// With 1 + x = 2ᵉ m and m within √2 of 1, the logarithm is e ln 2 + 2 atanh z, where z = (m − 1)/(m + 1).
void take_logarithms(double* values, Index count) {
    using Bits = unsigned long long __attribute__((vector_size(FRAN_VECTOR_BYTES)));
    constexpr unsigned long long root_of_half = 0x3FE6A09E667F3BCD, two_to_52 = 0x4330000000000000;
    for (Index at = 0; at < count; at += width) {
        const Vector x = load(values + at);
        const auto bits = __builtin_bit_cast(Bits, 1 + x), exponent = (bits - root_of_half) >> 52U;
        const auto m = __builtin_bit_cast(Vector, bits - (exponent << 52U));
        const Vector e = __builtin_bit_cast(Vector, exponent | two_to_52) - 0x1p52;
        const Vector z = (e > 0 ? m - 1 : x) / (m + 1), square = z * z;
        Vector series = all(2.0 / 15);
        for (int order = 13; order > 0; order -= 2) series = series * square + 2.0 / order;
        store(values + at, e * std::numbers::ln2 + z * series);
    }
}

}  // namespace

const SubbandKernels FRAN_SUBBAND_KERNELS{transmit,   update,    receive,       survey,         add_harm,
                                          find_sinrs, cost_runs, find_gradient, propagate_back, take_logarithms};

}  // namespace fran
