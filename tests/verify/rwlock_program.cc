// Threads that use one rwlock. Each lock is followed by its unlock. The letters of a script:
//   r, w  read, write             R, W  the same with a deadline
//   y, x  try to read, to write   n     read, and read again inside that
//   m     read, and stay inside until every `m` is inside
//   f, g  write, read; the last thread to do either frees the lock at once. One `g` at most.
//   u, v  unlock the write hold, the read hold, that T0 took before the others started
//   z     let a reader's patience go by
#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/system.h"
#include "tests/verify/checker/trace.h"
#include "tests/verify/model/rwlock.h"
#include "tests/verify/rwlock_referee.h"
#include "tests/verify/scripted.h"

#include <algorithm>

namespace verify {
namespace {

constexpr uint32_t patience_ms = 50;
constexpr uint64_t patience_ns = uint64_t{patience_ms} * 1000000;

bool is_one_of(char action, const char *letters) { return std::strchr(letters, action); }

class RwlockProgram : public Scripted {
  public:
    RwlockProgram(const Scenario &acted, const Code &code)
        : Scripted(acted, code), verbs(*code.build.rwlock), referee(acted.order) {}

    void prologue() override {
        referee.reset();
        references = count('f') + count('g');
        absent = count('m');
        began_ns = system::clock_ns();
        memory::allocate(lock, verbs.bytes, 0);
        verbs.configure(patience_ms);
        if (scenario.uses('u')) acquire('w');
        if (scenario.uses('v')) acquire('r');
    }

    // An idle lock is free.
    void epilogue() override {
        if (!scenario.uses('f')) act('x');
    }

    uint64_t digest() const override {
        return mix(mix(referee.digest(), references << 8 | absent), system::clock_ns());
    }

    void on_wait() override { referee.waits(); }
    void on_deadline() override { referee.reaches_deadline(); }
    void on_join_line() override { referee.joins_line(); }
    void on_stale_load() override { referee.reads_stale_value(); }

  private:
    const model_rwlock &verbs;
    RwlockReferee referee;
    alignas(16) char lock[64] = {};
    uint64_t data = 0, began_ns = 0;
    long references = 0, absent = 0;

    long count(char action) const {
        return std::count(scenario.script.begin(), scenario.script.end(), action);
    }

    void act(char action) override {
        if (action == 'z') return let_patience_go_by();
        if (is_one_of(action, "uv")) return release(action == 'u');
        if (!acquire(action)) return;

        if (action == 'n' && acquire('r', true)) release(false);
        if (action == 'm') meet();
        bool frees = is_one_of(action, "fg") && --references == 0;
        release(is_one_of(action, "wWxf"));
        if (!frees) return;
        trace::event("frees the lock");
        memory::free(lock, verbs.bytes, "the freed lock");
    }

    bool acquire(char action, bool rereads = false) {
        model_rw_request request = {is_one_of(action, "wWxf"), is_one_of(action, "yx"),
                                    is_one_of(action, "RW"), rereads};
        system::begin_call();
        trace::event("%s%slock",
                     request.only_tries ? "try"
                     : request.timed    ? "timed"
                                        : "",
                     request.writes ? "wr" : "rd");
        referee.asks(request.writes, request.only_tries);
        model_rw_result result = verbs.lock(algo, lock, request);
        system::end_call();
        if (result == MODEL_REFUSED) {
            referee.gives_up();
            return false;
        }
        if (result == MODEL_ESCAPED && !rereads && system::clock_ns() - began_ns < patience_ns)
            machine::fail(Verdict::out_of_order, "T%d escapes too soon", machine::self());
        referee.enters(result == MODEL_ENTERED);
        if (scenario.guards_data) model_plain_access(&data, sizeof data, request.writes);
        return true;
    }

    void release(bool writes) {
        system::begin_call();
        trace::event("unlock");
        referee.begins_unlock(writes);
        if (!verbs.unlock(algo, lock, writes))
            machine::fail(Verdict::died, "T%d is told that it held another mode", machine::self());
        system::end_call();
        referee.ends_unlock();
    }

    void meet() {
        machine::step();
        machine::observe(--absent);
        if (absent == 0) return machine::wake(&absent, most_threads);
        trace::event("waits inside for another reader");
        machine::sleep_on(&absent, machine::Alarm::none);
    }

    void let_patience_go_by() {
        machine::step();
        trace::event("a patience goes by");
        system::advance_clock(patience_ns);
    }
};

} // namespace

std::unique_ptr<Program> rwlock_program(const Scenario &scenario, const Code &code) {
    return std::make_unique<RwlockProgram>(scenario, code);
}

} // namespace verify
