// Switches between stacks. The C library's way makes a system call each time, so x86-64 has its own.
#if defined(__x86_64__)

struct Context {
    void** top;
};

// Saves the registers that the System V ABI lets a caller rely on.
extern "C" __attribute__((visibility("hidden"))) void switch_context(Context* from, Context* to);
asm(R"(
    .pushsection .text
switch_context:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov (%rsi), %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    pop %rax
    jmp *%rax
    .popsection
)");

static void make_context(Context& context, char* stack, unsigned bytes, void (*entry)()) {
    context.top = reinterpret_cast<void**>(stack + bytes) - 8;
    context.top[6] = reinterpret_cast<void*>(entry);
    context.top[7] = nullptr;
}

#else

#include <ucontext.h>

using Context = ucontext_t;

static void switch_context(Context* from, Context* to) { swapcontext(from, to); }

static void make_context(Context& context, char* stack, unsigned bytes, void (*entry)()) {
    getcontext(&context);
    context.uc_stack.ss_sp = stack;
    context.uc_stack.ss_size = bytes;
    makecontext(&context, entry, 0);
}

#endif
