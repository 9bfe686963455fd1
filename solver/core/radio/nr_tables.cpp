#include "radio/nr_tables.hpp"

#include <array>
#include <string_view>

namespace fran {
namespace {

// A letter for each port: its phase in quarter turns, or a dot if it is off.
constexpr std::array<std::string_view, 1> one_port{"0"};
constexpr std::array<std::string_view, 6> two_ports{"0.", ".0", "00", "02", "01", "03"};
constexpr std::array<std::string_view, 28> four_ports{
    "0...", ".0..", "..0.", "...0", "0.0.", "0.2.", "0.1.", "0.3.", ".0.0", ".0.2", ".0.1", ".0.3", "0000", "0011",
    "0022", "0033", "0101", "0112", "0123", "0130", "0202", "0213", "0220", "0231", "0303", "0310", "0321", "0332"};

constexpr std::array<Mcs, 29> up_to_qam64{
    {{2, 120}, {2, 157}, {2, 193}, {2, 251}, {2, 308}, {2, 379}, {2, 449}, {2, 526}, {2, 602}, {2, 679},
     {4, 340}, {4, 378}, {4, 434}, {4, 490}, {4, 553}, {4, 616}, {4, 658}, {6, 438}, {6, 466}, {6, 517},
     {6, 567}, {6, 616}, {6, 666}, {6, 719}, {6, 772}, {6, 822}, {6, 873}, {6, 910}, {6, 948}}};
constexpr std::array<Mcs, 28> up_to_qam256{{{2, 120}, {2, 193}, {2, 308}, {2, 449}, {2, 602}, {4, 378},   {4, 434},
                                            {4, 490}, {4, 553}, {4, 616}, {4, 658}, {6, 466}, {6, 517},   {6, 567},
                                            {6, 616}, {6, 666}, {6, 719}, {6, 772}, {6, 822}, {6, 873},   {8, 682.5},
                                            {8, 711}, {8, 754}, {8, 797}, {8, 841}, {8, 885}, {8, 916.5}, {8, 948}}};

std::vector<std::vector<Complex>> codewords_of(std::span<const std::string_view> spellings) {
    constexpr std::array<Complex, 4> quarter_turns{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
    std::vector<std::vector<Complex>> codewords;
    for (const std::string_view ports : spellings) {
        const double amplitude = 1 / std::sqrt(static_cast<double>(ports.size()));
        std::vector<Complex>& codeword = codewords.emplace_back();
        for (const char port : ports) codeword.push_back(port == '.' ? 0 : amplitude * quarter_turns[port - '0']);
    }
    return codewords;
}

}  // namespace

// Each lesser capability has the first codewords of the next: those with one port on, and then those with one pair.
std::span<const std::vector<Complex>> codebook(Index ports, Precoding precoding) {
    constexpr Index up_to_pairs = 12;
    static const std::array books{codewords_of(one_port), codewords_of(two_ports), codewords_of(four_ports)};
    if (precoding == Precoding::any) return {};
    const std::span<const std::vector<Complex>> all = books[ports / 2];
    if (precoding == Precoding::fully_coherent) return all;
    return all.first(precoding == Precoding::partially_coherent && ports == 4 ? up_to_pairs : ports);
}

std::span<const Mcs> schemes_of(McsTable table) {
    if (table == McsTable::absent) return {};
    return table == McsTable::qam64 ? std::span<const Mcs>(up_to_qam64) : up_to_qam256;
}

}  // namespace fran
