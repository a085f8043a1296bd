// What an instruction acts on: the registers of 32 threads, of which some are active.
#pragma once

#include <bit>
#include <cstdint>
#include <type_traits>

constexpr int WARP_SIZE = 32;
constexpr int MOST_OPERANDS = 14;  // of a matrix product

using Word = uint64_t;  // holds a register of any type
using Mask = uint32_t;  // a bit for each thread of a warp
constexpr Mask WHOLE_WARP = ~0u;

struct Fault {
    const char* what;
};

struct Warp;
struct Instruction;
using Handler = void (*)(Warp&, const Instruction&);

// The dtype INSTRUCTION of ptx.py.
struct Instruction {
    Handler handler;  // null for those that steer threads
    int64_t offset;   // of an address, or the target of a branch
    int32_t control;
    int32_t guard;  // a register, or -1
    int32_t guard_is_negated;
    int32_t count;                    // of values that it loads or stores
    int32_t operands[MOST_OPERANDS];  // registers, results first; a constant has a register too
};

struct alignas(64) Register {
    Word lane[WARP_SIZE];
};

struct Memory;

struct Warp {
    Register* registers;
    Memory* memory;
    Mask active;
    uint16_t first_thread;
    uint16_t turn;  // the warp's own barriers that it has passed

    Register& operator[](int number) { return registers[number]; }
};

template <class T> T from_word(Word word) {
    if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(uint32_t(word));
    if constexpr (std::is_same_v<T, bool>) return word & 1;
    return T(word);
}

// A signed value is extended, as PTX does when it loads into a wider register.
template <class T> Word to_word(T value) {
    if constexpr (std::is_same_v<T, float>) return std::bit_cast<uint32_t>(value);
    return Word(value);
}

inline void assign(Warp& warp, int number, const Register& values) {
    Register& target = warp[number];
    const Word active = warp.active;
    if (active == WHOLE_WARP) {
        target = values;
        return;
    }
    for (Word n = 0; n < WARP_SIZE; ++n) {
        const Word chosen = -(active >> n & 1);
        target.lane[n] = (values.lane[n] & chosen) | (target.lane[n] & ~chosen);
    }
}
