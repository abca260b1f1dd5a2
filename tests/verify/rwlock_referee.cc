#include "tests/verify/rwlock_referee.h"

#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/trace.h"

namespace verify {
namespace {

using machine::fail;
using machine::self;

int bit(int thread) { return 1 << thread; }
int me() { return bit(self()); }

} // namespace

void RwlockReferee::asks(bool writes, bool only_tries) {
    state.asking |= me();
    if (writes) state.writing |= me();
    if (only_tries) state.trying |= me();
    state.requests[self()].ahead = state.waiting;
    note_conflicts();
}

void RwlockReferee::note_conflicts() {
    for (int thread = 0; thread < most_threads; thread++) {
        if (!(state.asking & bit(thread))) continue;
        Request &request = state.requests[thread];
        bool writes = state.writing & bit(thread);
        if (order == Order::phases && !writes)
            request.met_write_phase |= state.writers || (state.unlocking & state.writing);
        if (!(state.trying & bit(thread))) continue;
        int others = (state.asking | state.unlocking) & ~bit(thread);
        request.met_conflict |=
            state.writers || (others & state.writing) || (writes && (state.readers || others));
    }
}

void RwlockReferee::check_order() const {
    const Request &request = state.requests[self()];
    bool writes = state.writing & me();
    int passed = request.ahead;
    if (!writes || order == Order::writers_first) passed &= state.writing;
    if (passed && !request.met_write_phase)
        fail(Verdict::out_of_order, "T%d enters while T%d, whose turn is first, still waits",
             self(), __builtin_ctz(passed));
}

void RwlockReferee::enters(bool in_turn) {
    bool writes = state.writing & me();
    trace::event(writes ? "ENTERS to write" : in_turn ? "ENTERS to read" : "ESCAPES to read");
    if (state.writers || (writes && state.readers))
        fail(Verdict::two_inside, "T%d enters while a %s holds the lock", self(),
             state.writers ? "writer" : "reader");
    if (in_turn && order != Order::any) check_order();
    end_request();
    (writes ? state.writers : state.readers)++;
    note_conflicts();

    for (int thread = 0; writes && order == Order::phases && thread < most_threads; thread++)
        if ((state.waiting & ~state.writing & bit(thread)) &&
            ++state.requests[thread].writers_seen > 1)
            fail(Verdict::overtaken, "T%d waits to read for a second writer", thread);
}

void RwlockReferee::gives_up() {
    trace::event("gives up");
    if (!(state.trying & me())) {
        if (!(state.overdue & me()))
            fail(Verdict::bad_timeout, "T%d gives up before any deadline", self());
    } else if (!state.requests[self()].met_conflict) {
        fail(Verdict::bad_trylock, "T%d fails on a lock that it could have had", self());
    }
    end_request();
}

void RwlockReferee::end_request() {
    lose_place();
    for (Threads *set : {&state.asking, &state.trying, &state.writing, &state.overdue})
        *set &= ~me();
    state.requests[self()] = Request();
}

void RwlockReferee::begins_unlock(bool writes) {
    (writes ? state.writers : state.readers)--;
    state.unlocking |= me();
    if (!writes) return;
    state.writing |= me();
    // Every writer that waits now goes before every reader that does, whichever came first.
    for (int thread = 0; order == Order::writers_first && thread < most_threads; thread++)
        if (state.asking & ~state.writing & bit(thread))
            state.requests[thread].ahead |= state.waiting & state.writing;
}

void RwlockReferee::ends_unlock() {
    state.unlocking &= ~me();
    state.writing &= ~me();
}

void RwlockReferee::waits() const {
    if (state.trying & me()) fail(Verdict::bad_trylock, "T%d waits in a trylock", self());
}

void RwlockReferee::joins_line() { state.waiting |= me(); }

void RwlockReferee::reaches_deadline() {
    state.overdue |= me();
    lose_place();
}

void RwlockReferee::lose_place() {
    state.waiting &= ~me();
    for (Request &request : state.requests) request.ahead &= ~me();
}

// C11 lets a trylock come before an unlock that it is not ordered after, whatever the clock says.
void RwlockReferee::reads_stale_value() {
    if (state.trying & me()) state.requests[self()].met_conflict = true;
}

} // namespace verify
