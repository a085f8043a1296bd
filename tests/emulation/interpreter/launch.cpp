// Runs a grid of blocks one after the other, and a block's warps in turn from one barrier to the next.
#include <vector>

#include "instructions.h"

namespace {

// The order of CONTROLS in ptx.py. From IN_STEP on, the whole warp must be there.
enum Control { NONE, BRANCH, RETURN, REMOVED_BARRIER, IN_STEP, WARP_BARRIER, BLOCK_BARRIER, BLOCK_VOTE };

// The order of SPECIAL_REGISTERS in ptx.py. The constants follow them.
enum Special { THREAD, BLOCK_SIZE, BLOCK_X, BLOCK_Y, GRID_X, GRID_Y, SPECIAL_COUNT };

// The structure Launch of kernels.py.
struct Launch {
    const Instruction* code;
    uint8_t* is_reached;  // of each instruction
    const Word* constants;
    char* parameters;
    Region* allocations;
    int constant_count;
    int register_count;
    int parameter_bytes;
    int allocation_count;
    int shared_bytes;
    int threads;
    int grid_x;
    int grid_y;
    int faulty_instruction;
};

// The threads of a warp that are at one instruction.
struct Group {
    int at;
    Mask threads;
};

constexpr int FINISHED = -1;

class Block {
  public:
    Block(Launch& launch, Memory& memory) : launch(launch), memory(memory), warps(launch.threads / WARP_SIZE) {
        registers.resize(std::max(registers.size(), warps.size() * launch.register_count));
        for (size_t n = 0; n < warps.size(); ++n) {
            warps[n] = {&registers[n * launch.register_count], &memory, WHOLE_WARP, uint16_t(n * WARP_SIZE), 0};
            for (int lane = 0; lane < WARP_SIZE; ++lane) warps[n][THREAD].lane[lane] = n * WARP_SIZE + lane;
        }
        set_everywhere(BLOCK_SIZE, launch.threads);
        set_everywhere(GRID_X, launch.grid_x);
        set_everywhere(GRID_Y, launch.grid_y);
        for (int n = 0; n < launch.constant_count; ++n) set_everywhere(SPECIAL_COUNT + n, launch.constants[n]);
    }

    void run(int x, int y) {
        set_everywhere(BLOCK_X, x);
        set_everywhere(BLOCK_Y, y);
        memory.first_era_of_block = memory.era + 1;
        for (int start = 0;;) {
            ++memory.era;
            const int barrier = run_to_barrier(warps[0], start);
            for (size_t n = 1; n < warps.size(); ++n)
                if (run_to_barrier(warps[n], start) != barrier) throw Fault{"warps wait at different barriers"};
            if (barrier == FINISHED) return;
            if (launch.code[barrier].control == BLOCK_VOTE) vote(launch.code[barrier]);
            start = barrier + 1;
        }
    }

  private:
    static inline std::vector<Register> registers;
    Launch& launch;
    Memory& memory;
    std::vector<Warp> warps;
    std::vector<Group> groups;  // of the warp that is running

    void set_everywhere(int number, Word value) {
        for (Warp& warp : warps) std::fill_n(warp[number].lane, WARP_SIZE, value);
    }

    static Mask where_true(const Register& predicate) {
        Mask mask = 0;
        for (int n = 0; n < WARP_SIZE; ++n) mask |= Mask(predicate.lane[n] & 1) << n;
        return mask;
    }

    void vote(const Instruction& instruction) {
        Mask any = 0;
        for (Warp& warp : warps) any |= where_true(warp[instruction.operands[2]]);
        set_everywhere(instruction.operands[0], any != 0);
    }

    void arrive(int at, Mask threads) {
        if (!threads) return;
        for (Group& group : groups)
            if (group.at == at) {
                group.threads |= threads;
                return;
            }
        groups.push_back({at, threads});
    }

    bool must_wait(Group group) const {
        return launch.code[group.at].control >= IN_STEP && group.threads != WHOLE_WARP;
    }

    // The hindmost threads go first, so that those that parted meet again.
    Group take_next_group() {
        auto next = groups.end();
        for (auto group = groups.begin(); group != groups.end(); ++group)
            if (!must_wait(*group) && (next == groups.end() || group->at < next->at)) next = group;
        if (next == groups.end()) throw Fault{"threads wait at different barriers"};
        const Group taken = *next;
        groups.erase(next);
        return taken;
    }

    // Returns the block's barrier at which the warp waits, or FINISHED.
    int run_to_barrier(Warp& warp, int start) {
        groups.assign({{start, WHOLE_WARP}});
        while (!groups.empty()) {
            const int barrier = run_group(warp, take_next_group());
            if (barrier != FINISHED) return barrier;
        }
        return FINISHED;
    }

    // Until the group branches, meets other threads, or must wait for them.
    int run_group(Warp& warp, Group group) {
        int meeting = INT32_MAX;
        for (const Group& other : groups)
            if (other.at > group.at) meeting = std::min(meeting, other.at);

        for (; group.at != meeting && !must_wait(group); ++group.at) {
            const Instruction& instruction = launch.code[group.at];
            launch.faulty_instruction = group.at;
            warp.active = group.threads;
            if (instruction.guard >= 0)
                warp.active &= where_true(warp[instruction.guard]) ^ (instruction.guard_is_negated ? WHOLE_WARP : 0);
            launch.is_reached[group.at] = true;
            if (!warp.active) continue;
            if (instruction.control >= IN_STEP && warp.active != WHOLE_WARP) throw Fault{"threads skip a barrier"};

            if (instruction.handler) instruction.handler(warp, instruction);
            if (instruction.control == WARP_BARRIER) ++warp.turn;
            if (instruction.control >= BLOCK_BARRIER) return group.at;
            if (instruction.control == BRANCH || instruction.control == RETURN) {
                if (instruction.control == BRANCH) arrive(instruction.offset, warp.active);
                arrive(group.at + 1, group.threads & ~warp.active);
                return FINISHED;
            }
        }
        arrive(group.at, group.threads);
        return FINISHED;
    }
};

void run_grid(Launch& launch) {
    static Memory memory;  // its eras go on from one launch to the next
    std::vector<char> shared(launch.shared_bytes);
    std::vector<Shadow> shadow(launch.shared_bytes / 4 + 1);
    memory.parameters = {launch.parameters, nullptr, uint64_t(launch.parameter_bytes)};
    memory.shared = {shared.data(), shadow.data(), shared.size()};
    memory.allocations = launch.allocations;
    memory.allocation_count = launch.allocation_count;
    memory.last_found = nullptr;
    memory.first_era_of_launch = memory.era + 1;
    Block block(launch, memory);
    for (int y = 0; y < launch.grid_y; ++y)
        for (int x = 0; x < launch.grid_x; ++x) block.run(x, y);
}

}  // namespace

extern "C" Handler find_handler(const char* name) {
    static const InstructionSet instructions;
    return instructions.find(name);
}

// Returns what went wrong, or null.
extern "C" const char* launch_kernel(Launch* launch) {
    const unsigned rounding = _mm_getcsr();
    _mm_setcsr(rounding | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);  // CuPy compiles with -ftz
    const char* what = nullptr;
    try {
        run_grid(*launch);
    } catch (const Fault& fault) {
        what = fault.what;
    }
    _mm_setcsr(rounding);
    return what;
}
