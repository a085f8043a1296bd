// Loads and stores, with checks of bounds, alignment and races.
//
// Each word has a shadow that says who last wrote and read it. Two accesses race if one is a write and no barrier
// lies between them. So a race is found in whatever order the threads happen to run.
#pragma once

#include <algorithm>
#include <cstring>

#include "warp.h"

// An era is the stretch of one block between two of its barriers. Eras are numbered through all launches.
struct Touch {
    uint32_t era;
    uint16_t thread;
    uint16_t turn;
};

constexpr uint16_t SEVERAL_OF_A_WARP = 0x4000;  // a flag on `thread`
constexpr uint16_t SEVERAL_WARPS = 0xffff;

struct Shadow {
    Touch write;
    Touch read;
};

// The dtype REGION of kernels.py.
struct Region {
    char* begin;
    Shadow* shadow;
    uint64_t size;
    uint8_t is_read;
    uint8_t is_written;
    uint8_t is_taken_as_constant;
};

enum Space { PARAMETER, SHARED, GLOBAL, CONSTANT };  // CONSTANT is global memory, read by ld.global.nc

struct Memory {
    Region parameters;
    Region shared;
    Region* allocations;  // by rising address
    int allocation_count;
    Region* last_found;
    uint32_t era;
    uint32_t first_era_of_block;
    uint32_t first_era_of_launch;

    Region& allocation_at(Word address) {
        if (last_found && address - Word(last_found->begin) < last_found->size) return *last_found;
        const auto is_before = [](Word at, const Region& region) { return at < Word(region.begin); };
        Region* after = std::upper_bound(allocations, allocations + allocation_count, address, is_before);
        if (after == allocations) throw Fault{"an address is out of bounds"};
        last_found = after - 1;
        return *last_found;
    }

    static bool is_same_warp(Touch earlier, Touch now) {
        return earlier.thread != SEVERAL_WARPS &&
               (earlier.thread & ~SEVERAL_OF_A_WARP) / WARP_SIZE == now.thread / WARP_SIZE;
    }

    bool is_of_another_block(Touch touch) const {
        return touch.era >= first_era_of_launch && touch.era < first_era_of_block;
    }

    bool is_concurrent(Touch earlier, Touch now) const {
        if (earlier.era != era || earlier.thread == now.thread) return false;
        return !is_same_warp(earlier, now) || earlier.turn == now.turn;
    }

    // Each block has its own shared memory, so only global memory is raced for between blocks.
    template <Space SPACE> bool races(Touch earlier, Touch now) const {
        return is_concurrent(earlier, now) || (SPACE == GLOBAL && is_of_another_block(earlier));
    }

    template <Space SPACE> void note_read(Shadow& shadow, Touch now) const {
        if (races<SPACE>(shadow.write, now)) throw Fault{"a read races with a write"};
        if (SPACE == SHARED && shadow.write.era < first_era_of_block) throw Fault{"shared memory is read unwritten"};
        if (SPACE == GLOBAL && is_of_another_block(shadow.read)) return;
        if (is_concurrent(shadow.read, now))
            now.thread = is_same_warp(shadow.read, now) ? now.thread | SEVERAL_OF_A_WARP : SEVERAL_WARPS;
        shadow.read = now;
    }

    template <Space SPACE> void note_write(Shadow& shadow, Touch now) const {
        if (races<SPACE>(shadow.write, now)) throw Fault{"a write races with a write"};
        if (races<SPACE>(shadow.read, now)) throw Fault{"a write races with a read"};
        shadow.write = now;
    }

    template <Space SPACE, bool WRITES> char* reach(Word address, unsigned bytes, Touch now) {
        Region& region = SPACE == PARAMETER ? parameters : SPACE == SHARED ? shared : allocation_at(address);
        const Word offset = SPACE == PARAMETER || SPACE == SHARED ? uint32_t(address) : address - Word(region.begin);
        if (offset + bytes > region.size) throw Fault{"an address is out of bounds"};
        if (offset & (bytes - 1)) throw Fault{"an address is misaligned"};
        (WRITES ? region.is_written : region.is_read) = true;
        if (SPACE == CONSTANT) region.is_taken_as_constant = true;
        if (region.is_written && region.is_taken_as_constant) throw Fault{"an array is both constant and written"};
        if (SPACE == SHARED || SPACE == GLOBAL)
            for (Word word = offset / 4; word < (offset + bytes + 3) / 4; ++word) {
                if (WRITES)
                    note_write<SPACE>(region.shadow[word], now);
                else
                    note_read<SPACE>(region.shadow[word], now);
            }
        return region.begin + offset;
    }
};

// The operands are `count` values, and then the address.
template <Space SPACE, bool WRITES, class T> void transfer(Warp& warp, const Instruction& instruction) {
    const int count = instruction.count;
    const Register& addresses = warp[instruction.operands[count]];
    for (Mask left = warp.active; left; left &= left - 1) {
        const int lane = std::countr_zero(left);
        const Touch now = {warp.memory->era, uint16_t(warp.first_thread + lane), warp.turn};
        char* place =
            warp.memory->reach<SPACE, WRITES>(addresses.lane[lane] + instruction.offset, count * sizeof(T), now);
        for (int n = 0; n < count; ++n, place += sizeof(T)) {
            Word& word = warp[instruction.operands[n]].lane[lane];
            T value = from_word<T>(word);
            if (WRITES) {
                memcpy(place, &value, sizeof value);
            } else {
                memcpy(&value, place, sizeof value);
                word = to_word(value);
            }
        }
    }
}
