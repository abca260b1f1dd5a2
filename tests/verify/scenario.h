// What is checked: a script for each thread, the world it runs in, and the result expected.
#ifndef MX_TESTS_VERIFY_SCENARIO_H
#define MX_TESTS_VERIFY_SCENARIO_H

#include "tests/verify/checker/program.h"

#include <string>
#include <vector>

namespace verify {

enum class Subject { lock, pool, condvar, rwlock, stamp };

// What a waiter is promised.
enum class Order {
    any,
    fifo,          // nobody who asks after it has begun to wait gets in first
    few_passes,    // once it waits, at most `most_passes` others get in first
    phases,        // of an rwlock: a reader waits for one writer, and a writer passes nobody
    writers_first, // of an rwlock: nobody passes a writer, and writers pass readers
    bounded_line,  // once in line behind p others, at most (p + 1) * bypass + p do
};

struct Scenario {
    std::string name;
    // One word per thread and one letter per action. Each program lists its letters.
    std::string script;
    Subject subject = Subject::lock;
    std::string algo = "tas";
    std::string code = "shipped"; // or a script in flawed/rooms/ that plants a bug in it

    int seats = 2;
    bool rooms_change = false; // then `seats` is only the size of the first room
    World world;
    bool at_random = false;
    int effort = 1;       // multiplies the budget
    int tickets_left = 0; // if set, the lock has been used until only these come before the wrap
    bool guards_data = true;
    bool allows_spurious_wakeups = false; // of a condvar, where several signals overlap
    uint32_t bypass = 1, patience_us = 1000, pause_ms = 100;

    bool checks_fairness = true; // as the table of algorithms claims it
    Order order = Order::any;
    int most_passes = 0;
    int tighten_by = 0; // lowers the bound on passes, to show that it is reached
    // No atomic whose expression contains this may be given a value above the limit.
    const char *watched = nullptr;
    uint64_t watch_limit = 0;

    Verdict expected = Verdict::none;
    bool brief = false; // its interleaving shows the calls, but not the accesses

    std::vector<std::string> scripts() const;
    bool uses(char action) const { return script.find(action) != std::string::npos; }
};

// The scenarios that are run and reported together.
struct Suite {
    std::string name;
    std::vector<Scenario> scenarios;
};

// One for each row of algos/table.h, then the pool, the condvar, the stamp and the flawed locks.
std::vector<Suite> all_suites();
Suite flawed_locks();
Suite planted_bugs();
// The change of room under each algorithm that borrows one, then with bugs planted in it.
std::vector<Suite> room_suites();
// One for each row of algos/rw/table.h, then the flawed ones.
std::vector<Suite> rwlock_suites();

} // namespace verify

#endif
