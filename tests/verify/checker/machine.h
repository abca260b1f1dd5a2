// Runs one execution of a program: its threads are coroutines, and a schedule says who goes next.
#ifndef MX_TESTS_VERIFY_CHECKER_MACHINE_H
#define MX_TESTS_VERIFY_CHECKER_MACHINE_H

#include "tests/verify/checker/program.h"

#include <string>

namespace verify {

// The threads that can take the next step. If the last one to run can go on it is first, and
// picking another is a preemption.
struct Candidates {
    int count = 0;
    int threads[most_threads] = {};
    bool first_is_running = false;
};

class Schedule {
  public:
    static constexpr int abandon = -1;

    virtual ~Schedule() = default;
    // An index into the candidates, or `abandon`.
    virtual int pick(const Candidates &) = 0;
    // For any other choice. 0 is the ordinary outcome.
    virtual int choose(int count) = 0;
};

struct Outcome {
    Verdict verdict = Verdict::none;
    std::string detail;
    int steps = 0;
};

namespace machine {

Outcome execute(Program &, const World &, Schedule &);

// Equal for two executions so far if each thread has read the same stores, the stores to each
// atomic came in the same order, and all bookkeeping agrees. They then have the same futures.
uint64_t fingerprint();

// The rest is for the running thread.
Program &program();
const World &world();
int self();
bool in_prologue();
// The thread on whose stack this is, or -1.
int stack_owner(const void *address);

// Comes before each access that another thread could notice. Others may run meanwhile.
void step();
// The same, but the next access follows with no gap. Bookkeeping in between is as late as can be.
void step_early();
// Adds something that the thread has learnt to its history, and returns a name for that history.
uint64_t observe(uint64_t value);
int choose(int count);
// Whether one of the world's accidents happens now.
bool accident();

// What may end a sleep besides a wake-up: nothing, the schedule at any time, or the schedule once
// no other thread can run.
enum class Alarm { none, any_time, when_idle };
// True if another thread woke it.
bool sleep_on(const void *address, Alarm);
void wake(const void *address, int count);
void wait_for_the_others_to_finish();

// `spin` waits until memory has changed since `look`.
void look();
void spin();
void memory_changed();
void saw_stale_value();

[[noreturn, gnu::format(printf, 2, 3)]] void fail(Verdict, const char *format, ...);

} // namespace machine
} // namespace verify

#endif
