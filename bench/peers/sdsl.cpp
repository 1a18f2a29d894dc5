// Serves sdsl's structures over the protocol of bench/core/src/peer.rs.

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <vector>

#include <sdsl/bp_support_sada.hpp>
#include <sdsl/rmq_support.hpp>

using Words = std::vector<uint64_t>;
using Clock = std::chrono::steady_clock;

enum Request : uint64_t { BUILD, RANGE, PREVIOUS, NEXT, BUILD_NEIGHBOURS };
constexpr uint64_t NONE = UINT64_MAX;

// The parentheses of the 2d-min-heap. Without colours, one tree gives the previous strictly
// smaller value (equal values are siblings) or the next (they are nested), but not both.
struct Heap {
    sdsl::bit_vector parentheses;
    sdsl::bp_support_sada<> support;

    void build(const Words &values, bool pop_equal) {
        parentheses = sdsl::bit_vector(2 * values.size(), 0);
        Words stack;
        size_t bit = 0;
        for (uint64_t value : values) {
            for (; !stack.empty() && (stack.back() > value || (pop_equal && stack.back() == value)); bit++)
                stack.pop_back();
            stack.push_back(value);
            parentheses[bit++] = 1;
        }
        sdsl::util::init_support(support, &parentheses);
    }

    uint64_t previous(uint64_t i) const {
        uint64_t parent = support.enclose(support.select(i + 1));
        return parent == support.size() ? NONE : support.rank(parent) - 1;
    }

    uint64_t next(uint64_t i) const {
        uint64_t open = support.select(i + 1);
        uint64_t after = i + (support.find_close(open) - open + 1) / 2;
        return 2 * after == support.size() ? NONE : after;
    }
};

int main() {
    sdsl::rmq_succinct_sct<> rmq;
    Heap for_previous, for_next;
    uint64_t request[2];
    while (fread(request, 8, 2, stdin) == 2) {
        Words words(request[1]);
        if (fread(words.data(), 8, words.size(), stdin) != words.size()) return 1;
        bool builds = request[0] == BUILD || request[0] == BUILD_NEIGHBOURS;
        Words answers(builds ? 1 : words.size() / 2, 1);
        auto each = [&](auto answer) {
            for (size_t q = 0; q < answers.size(); q++) answers[q] = answer(words[2 * q], words[2 * q + 1]);
        };

        auto start = Clock::now();
        switch (request[0]) {
        case BUILD: rmq = sdsl::rmq_succinct_sct<>(&words); break;
        case RANGE: each([&](uint64_t i, uint64_t j) { return rmq(i, j); }); break;
        case PREVIOUS: each([&](uint64_t i, uint64_t) { return for_previous.previous(i); }); break;
        case NEXT: each([&](uint64_t i, uint64_t) { return for_next.next(i); }); break;
        case BUILD_NEIGHBOURS: for_previous.build(words, true), for_next.build(words, false); break;
        }
        uint64_t reply[2] = {uint64_t(std::chrono::nanoseconds(Clock::now() - start).count()), answers.size()};

        if (request[0] == BUILD) answers[0] = sdsl::size_in_bytes(rmq);
        fwrite(reply, 8, 2, stdout);
        fwrite(answers.data(), 8, answers.size(), stdout);
        fflush(stdout);
    }
}
