// Threads that pass tokens with a mutex and a private condvar. The letters of a script:
//   w  wait for a token and take it
//   t  the same with a deadline, but pass the token on. After a timeout it does nothing, so if it
//      has swallowed a signal then a `w` sleeps for ever.
//   c  like t, and it may also be cancelled as any sleep ends
//   s  add a token, and signal after unlocking
//   b  add a token for everyone, then broadcast, destroy and free while holding the mutex
#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/system.h"
#include "tests/verify/checker/trace.h"
#include "tests/verify/scripted.h"

#include <csetjmp>

namespace verify {
namespace {

class CondvarProgram : public Scripted {
  public:
    using Scripted::Scripted;

    void prologue() override {
        counts = Counts();
        memory::allocate(mutex, build.lock_bytes, 0);
        memory::allocate(cond, build.cond_bytes, 0);
    }

    uint64_t digest() const override { return hash_bytes(counts); }

    void lock() { build.lock(algo, mutex, false); }
    void unlock() { build.unlock(algo, mutex); }

    bool is_cancelled() { return actions[machine::self()] == 'c' && machine::choose(2); }

    [[noreturn]] void unwind() {
        trace::event("is cancelled");
        _longjmp(cancelled[machine::self()], 1);
    }

  private:
    char actions[most_threads] = {};
    jmp_buf cancelled[most_threads] = {};
    alignas(16) char mutex[64] = {}, cond[64] = {};

    struct Counts {
        int tokens = 0;
        int wakeups = 0; // that the signals so far could still account for
    } counts;

    void act(char action) override {
        system::begin_call();
        actions[machine::self()] = action;
        lock();
        if (action == 's') return signal();
        if (action == 'b') {
            broadcast_and_free();
        } else if (take_token(action != 'w') && action != 'w' && !scenario.uses('b')) {
            return signal();
        }
        unlock();
        system::end_call();
    }

    bool take_token(bool timed) {
        if (_setjmp(cancelled[machine::self()])) {
            system::end_call();
            return false;
        }
        while (counts.tokens == 0) {
            trace::event(timed ? "timedwait" : "wait");
            bool signalled = build.cond_wait(cond, timed);
            system::end_call();
            if (!signalled && !system::deadline_has_passed())
                machine::fail(Verdict::bad_timeout, "T%d gives up early", machine::self());
            if (!signalled) return false;
            if (!scenario.allows_spurious_wakeups && counts.wakeups-- == 0)
                machine::fail(Verdict::bad_wakeup, "T%d returns from its wait", machine::self());
        }
        counts.tokens--;
        return true;
    }

    void signal() {
        counts.tokens++;
        counts.wakeups++;
        unlock();
        trace::event("signal");
        build.cond_wake(cond, false);
        system::end_call();
    }

    void broadcast_and_free() {
        counts.tokens = counts.wakeups = most_threads;
        trace::event("broadcast");
        build.cond_wake(cond, true);
        trace::event("destroy and free");
        build.cond_destroy(cond);
        memory::free(cond, build.cond_bytes, "the freed condvar");
    }
};

CondvarProgram &running() { return static_cast<CondvarProgram &>(machine::program()); }

} // namespace

extern "C" int model_release_mutex() {
    running().unlock();
    return 0;
}

extern "C" int model_retake_mutex() {
    running().lock();
    return 0;
}

extern "C" bool model_is_cancelled() { return running().is_cancelled(); }
extern "C" void model_unwind() { running().unwind(); }

std::unique_ptr<Program> condvar_program(const Scenario &scenario, const Code &code) {
    return std::make_unique<CondvarProgram>(scenario, code);
}

} // namespace verify
