// Threads that use one lock. The letters of a script:
//   l  lock and unlock          y  trylock, and unlock if it succeeds
//   t  the same with a deadline f  like l; the last thread to do this frees the lock at once
//   u  unlock the hold that T0 took before the others started
//   j  wait until the others have finished
//   z  like l, and hold the lock for as long as a waiter is patient
//   s  like l, but it may be stopped at any wait, until the others have finished
//   g  the same, stopped as it joins the line of `bounded`, whose guard it then holds
//   p  let the scenario's `pause_ms` pass
//   -  stay away
#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/system.h"
#include "tests/verify/checker/trace.h"
#include "tests/verify/referee.h"
#include "tests/verify/scripted.h"

#include <algorithm>

namespace verify {
namespace {

class LockProgram : public Scripted {
  public:
    LockProgram(const Scenario &acted, const Code &code) : Scripted(acted, code), referee(acted) {}

    void prologue() override {
        referee.reset();
        references = std::count(scenario.script.begin(), scenario.script.end(), 'f');
        memory::allocate(lock, scenario.world.spins ? sizeof lock : build.lock_bytes, 0);
        build.configure(scenario.bypass, scenario.patience_us);
        build.set_seats(scenario.seats, !scenario.rooms_change);
        if (scenario.tickets_left)
            for (int left = build.tickets; left > scenario.tickets_left; left--) act('l');
        if (scenario.uses('u')) acquire('l');
    }

    // An idle lock is free. The flawed ones have no trylock.
    void epilogue() override {
        referee.all_finished();
        if (!scenario.uses('f') && !scenario.world.spins) act('y');
    }

    uint64_t digest() const override {
        return mix(mix(referee.digest(), references), system::clock_ns());
    }

    void on_wait() override { referee.waits(); }
    void on_deadline() override { referee.reaches_deadline(); }
    void on_join_line() override { referee.joins_line(); }
    void on_leave_line() override { referee.leaves_line(); }
    void on_stale_load() override { referee.reads_stale_value(); }

    void on_write(const model_site &site, const void *address, uint64_t value) override {
        if (address >= std::begin(lock) && address < std::end(lock)) referee.writes_lock();
        if (scenario.watched && value > scenario.watch_limit &&
            std::strstr(site.expression, scenario.watched))
            machine::fail(Verdict::too_large, "%s becomes %lu", site.expression, value);
    }

  private:
    Referee referee;
    alignas(16) char lock[64] = {}; // only the flawed locks may use more than a mutex has
    uint64_t data = 0;
    long references = 0;

    void act(char action) override {
        if (action == 'j') return machine::wait_for_the_others_to_finish();
        if (action == 'u') return release();
        if (action == 'p') return pause();
        if (!acquire(action)) return;

        if (action == 'z') hold_for_long();
        bool frees = action == 'f' && --references == 0;
        release();
        if (!frees) return;
        trace::event("frees the lock");
        memory::free(lock, build.lock_bytes, "the freed lock");
    }

    bool acquire(char action) {
        system::begin_call();
        if (action == 's') system::allow_stop(system::Stop::at_any_wait);
        if (action == 'g') system::allow_stop(system::Stop::on_joining_line);
        trace::event(action == 'y' ? "trylock" : action == 't' ? "timedlock" : "lock");
        referee.asks(action == 'y');
        bool entered =
            action == 'y' ? build.trylock(algo, lock) : build.lock(algo, lock, action == 't');
        system::end_call();
        if (!entered) {
            referee.gives_up();
            return false;
        }
        referee.enters();
        if (scenario.guards_data) memory::write_data(&data);
        return true;
    }

    void pause() {
        machine::step();
        trace::event("lets %u ms pass", scenario.pause_ms);
        system::advance_clock(uint64_t{scenario.pause_ms} * 1000000);
    }

    void hold_for_long() {
        machine::step();
        trace::event("holds it for long");
        system::advance_clock(uint64_t{scenario.patience_us} * 1000);
        referee.exhausts_patience();
    }

    void release() {
        system::begin_call();
        trace::event("unlock");
        referee.begins_unlock();
        build.unlock(algo, lock);
        system::end_call();
        referee.ends_unlock();
    }
};

} // namespace

std::unique_ptr<Program> lock_program(const Scenario &scenario, const Code &code) {
    return std::make_unique<LockProgram>(scenario, code);
}

} // namespace verify
