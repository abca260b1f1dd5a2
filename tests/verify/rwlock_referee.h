// Watches the calls on one rwlock, and fails the execution when a promise is broken. Of how the
// lock works, it hears only who joins a line. Each function is about the running thread.
#ifndef MX_TESTS_VERIFY_RWLOCK_REFEREE_H
#define MX_TESTS_VERIFY_RWLOCK_REFEREE_H

#include "tests/verify/scenario.h"

namespace verify {

class RwlockReferee {
  public:
    explicit RwlockReferee(Order promised) : order(promised) {}

    void reset() { state = State(); }
    uint64_t digest() const { return hash_bytes(state); }

    void asks(bool writes, bool only_tries);
    void enters(bool in_turn);
    void gives_up();
    void begins_unlock(bool writes);
    void ends_unlock();

    void waits() const;
    void joins_line();
    void reaches_deadline();
    void reads_stale_value();

  private:
    using Threads = uint8_t; // one bit each

    struct Request {
        Threads ahead;        // it should not enter while these still wait
        uint8_t writers_seen; // that entered since it joined a line
        bool met_write_phase; // a writer held the lock during the call
        bool met_conflict;    // a thread that it cannot share with was about
    };

    struct State {
        uint8_t readers, writers; // holds
        Threads asking, trying, unlocking;
        Threads writing; // the call that they are in is about a write hold
        Threads waiting; // are in a line, with a deadline that has not passed
        Threads overdue;
        Request requests[most_threads];
    };

    const Order order;
    State state = {};

    void note_conflicts();
    void check_order() const;
    void lose_place();
    void end_request();
};

} // namespace verify

#endif
