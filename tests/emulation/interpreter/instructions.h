// The meaning of each PTX instruction that the kernels use, by its name and its last type. See NVIDIA's "PTX ISA", 9.7.
#pragma once

#include <cmath>
#include <map>
#include <string>

#include "matrices.h"
#include "memory.h"

template <class T> constexpr const char* TYPE_NAME = nullptr;
template <> constexpr const char* TYPE_NAME<bool> = "pred";
template <> constexpr const char* TYPE_NAME<int8_t> = "s8";
template <> constexpr const char* TYPE_NAME<uint8_t> = "u8";
template <> constexpr const char* TYPE_NAME<int16_t> = "s16";
template <> constexpr const char* TYPE_NAME<uint16_t> = "u16";
template <> constexpr const char* TYPE_NAME<int32_t> = "s32";
template <> constexpr const char* TYPE_NAME<uint32_t> = "u32";
template <> constexpr const char* TYPE_NAME<int64_t> = "s64";
template <> constexpr const char* TYPE_NAME<uint64_t> = "u64";
template <> constexpr const char* TYPE_NAME<float> = "f32";

template <class T> using Wide = std::conditional_t<std::is_signed_v<T>, int64_t, uint64_t>;

// Each thread finds one result from two operands of the type T, and two more as they are.
template <class T, class Operation> void in_each_lane(Warp& warp, const Instruction& instruction) {
    const Register& a = warp[instruction.operands[1]];
    const Register& b = warp[instruction.operands[2]];
    const Register& c = warp[instruction.operands[3]];
    const Register& d = warp[instruction.operands[4]];
    Register result;
    for (int n = 0; n < WARP_SIZE; ++n)
        result.lane[n] = to_word(Operation{}(from_word<T>(a.lane[n]), from_word<T>(b.lane[n]), c.lane[n], d.lane[n]));
    assign(warp, instruction.operands[0], result);
}

#define GIVES(result) [](T a, T b, Word c, Word d) { return result; }

class InstructionSet {
  public:
    InstructionSet() {
        add_integers<int16_t, uint16_t, int32_t, uint32_t, int64_t, uint64_t>();
        add_conversions<int8_t, uint8_t, int16_t, uint16_t, int32_t, uint32_t, int64_t, uint64_t>();
        add_floats();
        add_predicates();
        add_bit_fields();
        handlers["mma.m16n8k16.row.col.f32.f16.f16.f32"] = multiply_matrices;
    }

    Handler find(const std::string& name) const { return handlers.contains(name) ? handlers.at(name) : nullptr; }

  private:
    std::map<std::string, Handler> handlers;

    template <class T, class Operation> void add(const std::string& name, Operation) {
        handlers[name + "." + TYPE_NAME<T>] = in_each_lane<T, Operation>;
    }

    template <class T> void add_transfers() {
        const std::string type = TYPE_NAME<T>;
        handlers["ld.param." + type] = transfer<PARAMETER, false, T>;
        handlers["ld.shared." + type] = transfer<SHARED, false, T>;
        handlers["ld.global." + type] = transfer<GLOBAL, false, T>;
        handlers["ld.global.nc." + type] = transfer<CONSTANT, false, T>;
        handlers["st.shared." + type] = transfer<SHARED, true, T>;
        handlers["st.global." + type] = transfer<GLOBAL, true, T>;
    }

    template <class T> void add_arithmetic() {
        add<T>("mov", GIVES(a));
        add<T>("selp", GIVES(c & 1 ? a : b));
        add<T>("add", GIVES(T(a + b)));
        add<T>("sub", GIVES(T(a - b)));
        add<T>("mul", GIVES(T(a * b)));
        add<T>("neg", GIVES(T(-a)));
        add<T>("setp.eq", GIVES(a == b));
        add<T>("setp.ne", GIVES(a < b || a > b));
        add<T>("setp.lt", GIVES(a < b));
        add<T>("setp.le", GIVES(a <= b));
        add<T>("setp.gt", GIVES(a > b));
        add<T>("setp.ge", GIVES(a >= b));
    }

    template <class T, class... Others> void add_integers() {
        constexpr unsigned BITS = 8 * sizeof(T);
        add_arithmetic<T>();
        add<T>("mad", GIVES(T(a * b + T(c))));
        add<T>("div", GIVES(T(b == 0 ? -1 : std::is_signed_v<T> && b == T(-1) ? -a : a / b)));
        add<T>("rem", GIVES(T(b == 0 ? -1 : std::is_signed_v<T> && b == T(-1) ? 0 : a % b)));
        add<T>("min", GIVES(a < b ? a : b));
        add<T>("max", GIVES(a > b ? a : b));
        add<T>("abs", GIVES(T(a < 0 ? -a : a)));
        add<T>("and", GIVES(T(a & b)));
        add<T>("or", GIVES(T(a | b)));
        add<T>("xor", GIVES(T(a ^ b)));
        add<T>("not", GIVES(T(~a)));
        add<T>("shl", GIVES(T(uint32_t(b) < BITS ? a << b % BITS : 0)));
        add<T>("shr", GIVES(T(uint32_t(b) < BITS ? a >> b % BITS : a >> (BITS - 1) >> 1)));
        add<T>("cvt.rn.f32", GIVES(float(a)));
        if constexpr (BITS < 64) {
            add<T>("mul.wide", GIVES(Wide<T>(a) * b));
            add<T>("mad.wide", GIVES(Wide<T>(a) * b + Wide<T>(c)));
            add<T>("mul.hi", GIVES(T(Wide<T>(a) * b >> BITS)));
            add<T>("pack", GIVES(Wide<T>(a) | Wide<T>(b) << BITS));
        }
        if constexpr (sizeof...(Others) > 0) add_integers<Others...>();
    }

    // A register holds its value extended, and a reader cuts it to size. So any conversion of integers is a move.
    template <class T, class... Others> void add_conversions() {
        add_transfers<T>();
        add<T>("cvt", GIVES(a));
        if constexpr (sizeof...(Others) > 0) add_conversions<Others...>();
    }

    void add_floats() {
        using T = float;
        add_transfers<T>();
        add_arithmetic<T>();
        add<T>("fma", GIVES(std::fma(a, b, from_word<T>(c))));
        add<T>("div", GIVES(a / b));
        add<T>("rcp", GIVES(1 / a));
        add<T>("sqrt", GIVES(std::sqrt(a)));
        add<T>("abs", GIVES(std::abs(a)));
        // With about the largest errors that the PTX manual allows them.
        add<T>("lg2", GIVES(std::log2(a) + 0x1p-22f));
        add<T>("sin", GIVES(std::sin(a) + 0x1p-21f));
        add<T>("cos", GIVES(std::cos(a) + 0x1p-21f));
        add<T>("min", GIVES(a < b || b != b ? a : b));
        add<T>("max", GIVES(a > b || b != b ? a : b));
        add<T>("setp.neu", GIVES(!(a == b)));
        add<T>("setp.ltu", GIVES(!(a >= b)));
        add<T>("setp.leu", GIVES(!(a > b)));
        add<T>("setp.gtu", GIVES(!(a <= b)));
        add<T>("setp.geu", GIVES(!(a < b)));
        add<T>("cvt.rzi.s32", GIVES(a != a ? 0 : a >= 0x1p31f ? INT32_MAX : a <= -0x1p31f ? INT32_MIN : int32_t(a)));
        add<T>("cvt.rn.f16x2", GIVES(uint32_t(_cvtss_sh(a, 0)) << 16 | _cvtss_sh(b, 0)));
        add<T>("cvt.rn.f16", GIVES(_cvtss_sh(a, 0)));
    }

    void add_predicates() {
        using T = bool;
        add<T>("mov", GIVES(a));
        add<T>("and", GIVES(bool(a & b)));
        add<T>("or", GIVES(bool(a | b)));
        add<T>("xor", GIVES(a != b));
        add<T>("not", GIVES(!a));
    }

    void add_bit_fields() {
        using T = uint32_t;
        const auto widen_half = GIVES(_cvtsh_ss(a));
        handlers["cvt.f32.f16"] = in_each_lane<T, decltype(widen_half)>;
        add<T>("bfe", GIVES(T(a >> b & ((Word(1) << c) - 1))));
        add<T>("bfi", [](T field, T into, Word start, Word length) {
            const T place = ((Word(1) << length) - 1) << start;
            return T((into & ~place) | (field << start & place));
        });
    }
};
