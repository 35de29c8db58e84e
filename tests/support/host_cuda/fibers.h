// The threads of one block, as fibers on one thread of the host. Each runs until it has to meet the
// others, and then hands over to the next. That is far faster than real threads, and repeatable.
//
// ThreadSanitizer takes each fiber for a thread, and is told that only barriers order them. So it
// finds a race whether or not this order of running happens to hide it.
#pragma once
#include <sanitizer/tsan_interface.h>
#include <ucontext.h>

#include <cstdio>
#include <cstdlib>

// Marks the functions that do the hardware's work, whose own reads and writes cannot be races.
// Their parts are inlined, since the processor mispredicts every return after a change of fiber.
#define UNSANITIZED no_sanitize("thread", "address", "undefined")
#define MACHINERY __attribute__((noinline, UNSANITIZED))
#define MACHINE_PART __attribute__((always_inline, UNSANITIZED))

#ifdef __SANITIZE_THREAD__
#define TELL_SANITIZER(call) call
#else
#define TELL_SANITIZER(call)
#endif

namespace fibers {

constexpr unsigned MOST = 256, STACK_BYTES = 256 * 1024;

struct Fiber {
    ucontext_t start;
    void* resume[5];  // for __builtin_longjmp, which unlike swapcontext makes no system call
    bool has_started;
    void* sanitizers_name;
    unsigned meetings;  // how many it has been to
};

inline Fiber all[MOST], host;
inline unsigned count, running;

// Two meetings take turns, since the first fiber reaches the next before the others have left this one.
struct Meeting {
    const void* place;
    unsigned long long values[MOST];
};
inline Meeting meetings[2];

MACHINERY inline unsigned current() { return running; }

MACHINERY inline void jump_to(Fiber& next) {
    TELL_SANITIZER(__tsan_switch_to_fiber(next.sanitizers_name, __tsan_switch_to_fiber_no_sync));
    if (next.has_started) __builtin_longjmp(next.resume, 1);
    next.has_started = true;
    setcontext(&next.start);
}

MACHINERY inline void switch_over(Fiber& from, Fiber& to) {
    if (__builtin_setjmp(from.resume) == 0) jump_to(to);
}

// Waits for all fibers, and returns the value that each brought. Threads that wait at different places
// would hang a GPU, or read nonsense. Here they stop the launch.
MACHINE_PART inline const unsigned long long* meet(const void* place, unsigned long long value = 0) {
    Fiber& me = all[running];
    Meeting& meeting = meetings[me.meetings++ % 2];
    if (running == 0) meeting.place = place;
    if (meeting.place != place) {
        std::fputs("threads wait at different barriers, shuffles or votes\n", stderr);
        std::_Exit(4);
    }
    meeting.values[running] = value;
    running = running + 1 < count ? running + 1 : 0;
    switch_over(me, all[running]);
    return meeting.values;
}

// A meeting that also orders memory: all that was done before it is seen by all after it.
MACHINERY inline void barrier(const void* place) {
    [[maybe_unused]] Meeting* token = &meetings[all[running].meetings % 2];
    TELL_SANITIZER(__tsan_release(token));
    meet(place);
    TELL_SANITIZER(__tsan_acquire(token));
}

inline void (*work)();

MACHINERY inline void work_and_return() {
    work();
    barrier(&host);
    TELL_SANITIZER(__tsan_release(&host));
    switch_over(all[running], host);
}

// Calls `task` on each of so many fibers, and returns when all have ended.
MACHINERY inline void run(unsigned fibers, void (*task)()) {
    alignas(16) static char stacks[MOST][STACK_BYTES];
    work = task, count = fibers, host.has_started = true;
    TELL_SANITIZER(host.sanitizers_name = __tsan_get_current_fiber());
    for (unsigned index = 0; index < count; ++index) {
        ucontext_t& start = all[index].start;
        getcontext(&start);
        start.uc_stack.ss_sp = stacks[index], start.uc_stack.ss_size = STACK_BYTES;
        makecontext(&start, work_and_return, 0);
        TELL_SANITIZER(all[index].sanitizers_name = __tsan_create_fiber(0));
    }
    switch_over(host, all[0]);
    TELL_SANITIZER(__tsan_acquire(&host));
}

}  // namespace fibers
