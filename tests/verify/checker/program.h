// A small concurrent program for the checker to run again and again, and the ways it can fail.
#ifndef MX_TESTS_VERIFY_CHECKER_PROGRAM_H
#define MX_TESTS_VERIFY_CHECKER_PROGRAM_H

#include "tests/verify/model/model.h"

#include <cstring>
#include <type_traits>

namespace verify {

constexpr int most_threads = 4;

#define MX_VERDICTS(X)                             \
    X(none, "no failure")                          \
    X(two_inside, "two threads inside")            \
    X(data_race, "data race")                      \
    X(deadlock, "deadlock")                        \
    X(starvation, "starvation")                    \
    X(asleep, "lost wake-up or deadlock")          \
    X(livelock, "livelock")                        \
    X(dead_memory, "touch of memory that is gone") \
    X(out_of_order, "served out of order")         \
    X(overtaken, "overtaken")                      \
    X(bad_trylock, "wrong trylock")                \
    X(bad_timeout, "wrong timeout")                \
    X(bad_wakeup, "wake-up without a signal")      \
    X(bad_loan, "wrong loan of a block")           \
    X(too_large, "value above its limit")          \
    X(died, "crash")                               \
    X(unmodelled, "beyond the model")

#define MX_VERDICT_NAME(name, text) name,
enum class Verdict { MX_VERDICTS(MX_VERDICT_NAME) };

inline const char *describe(Verdict verdict) {
#define MX_VERDICT_TEXT(name, text) text,
    static const char *const texts[] = {MX_VERDICTS(MX_VERDICT_TEXT)};
    return texts[static_cast<int>(verdict)];
}

// How the modelled system behaves.
struct World {
    // How often in one execution a weak compare-exchange may fail for no reason, a futex wait may
    // return early, or a waiter may spin once more before it sleeps.
    int accidents = 0;
    int barges = 0;           // tries that a thread makes before it queues, where it has the choice
    bool real_pool = false;   // pool.c, or else an array of fresh blocks
    bool one_bucket = false;  // all channels collide, or else none do
    bool spins = false;       // the code uses model_spin
    bool polls = false;       // a sleep of limited length can run out, once nothing else can run
    bool naps = false;        // a head that has been woken in vain sleeps through unlocks
    bool half_fences = false; // mx_half_fence orders nothing, or else it is a full fence
    bool clock_moves = false; // so the moment at which it is read matters
};

inline uint64_t mix(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) * 0x9E3779B97F4A7C15;
    hash = (hash ^ hash >> 32) * 0xD6E8FEB86659FD93;
    return (hash ^ hash >> 32) + 1;
}

template <typename Plain> uint64_t hash_bytes(const Plain &plain) {
    static_assert(std::has_unique_object_representations_v<Plain>, "padding would be hashed");
    uint64_t words[(sizeof plain + 7) / 8] = {}, hash = 0;
    std::memcpy(words, &plain, sizeof plain);
    for (uint64_t word : words) hash = mix(hash, word);
    return hash;
}

// An execution can be abandoned at any step, so the functions that it runs must keep nothing that
// needs a destructor on their stacks.
class Program {
  public:
    virtual ~Program() = default;

    virtual int threads() const = 0;
    // Thread 0 runs this before the others exist. It must reset the program's state.
    virtual void prologue() = 0;
    virtual void run(int thread) = 0;
    // The last thread runs this after it has joined the others.
    virtual void epilogue() {}

    // Covers all of the program's own bookkeeping that depends on the schedule.
    virtual uint64_t digest() const = 0;
    // Whether swapping the thread with the one before it would change nothing.
    virtual bool is_twin(int /*thread*/) const { return false; }
    // Whether the thread takes no part at all.
    virtual bool stays_away(int /*thread*/) const { return false; }

    // What the running thread has just done.
    virtual void on_wait() {}
    virtual void on_deadline() {}
    virtual void on_join_line() {}
    virtual void on_leave_line() {}
    virtual void on_stale_load() {}
    virtual void on_write(const model_site &, const void * /*address*/, uint64_t /*value*/) {}
};

} // namespace verify

#endif
