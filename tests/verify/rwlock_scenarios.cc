// The scenarios of the reader-writer locks. rwlock_program.cc lists the letters.
#include "tests/verify/scenario.h"

#include "algos/rw/table.h"

#include <map>

namespace verify {
namespace {

// The clock stands still, so no patience runs out and the order has no exception.
Scenario &add(Suite &suite, const std::string &name, const char *script) {
    Scenario &scenario = suite.scenarios.emplace_back();
    scenario.name = name;
    scenario.script = script;
    scenario.subject = Subject::rwlock;
    return scenario;
}

// Time passes at each `z`, and whenever only sleeping readers are left.
Scenario &add_with_time(Suite &suite, const std::string &name, const char *script) {
    Scenario &scenario = add(suite, name, script);
    scenario.world.clock_moves = scenario.world.polls = true;
    return scenario;
}

void at_random(Scenario &scenario) {
    scenario.at_random = true;
    scenario.world.accidents = 3;
    scenario.world.barges = 1;
}

Order promise_of(const std::string &algo) {
    static const std::map<std::string, Order> promises = {{"phase-fair", Order::phases},
                                                          {"task-fair", Order::fifo},
                                                          {"prefer-writer", Order::writers_first}};
    return promises.at(algo);
}

Suite for_algorithm(const std::string &algo) {
    Suite suite = {algo, {}};
    add(suite, "writers, then free", "f f");
    add(suite, "one of each, then free", "f g");
    add(suite, "racing trylocks", "yx xy");
    add(suite, "readers share", "m m");
    add(suite, "reader's timeout", "R u");
    add(suite, "writer's timeout", "W v");
    add(suite, "reading again", "n w");
    for (Scenario &scenario : suite.scenarios) scenario.effort = 5;
    add(suite, "timeout, then free", "Wf Rg");
    add(suite, "accidents", "r W").world.accidents = 1;
    add(suite, "a reader lingers", "r ww").world.barges = 1;
    add(suite, "three, then free", "f f g");
    add(suite, "waiting readers share", "u m m");
    add(suite, "order after a writer", "ur w r");
    add(suite, "order after a reader", "vw w r");
    add(suite, "two writers and a reader", "uw w r");
    add(suite, "trylocks keep the order", "vyx w r");
    add(suite, "a writer gives up", "m W m");
    add(suite, "two give up", "v W R");
    add_with_time(suite, "readers need each other", "m w m");
    add_with_time(suite, "escape and hand-over", "zv f g").world.accidents = 1;
    add_with_time(suite, "escape by trylock", "v w zy");
    add_with_time(suite, "escape between writers", "zu w r");
    at_random(add(suite, "four at length", "rwRxf wRnyf Wrwg nWrf"));
    at_random(add(suite, "four in order", "urw wr rw wwr"));
    at_random(add_with_time(suite, "escapes at length", "mzRwf zWwzf rmyg zwnf"));
    for (Scenario &scenario : suite.scenarios) {
        scenario.algo = algo;
        scenario.order = promise_of(algo);
    }
    return suite;
}

Suite flawed_rwlocks() {
    Suite suite = {"flawed-rwlocks", {}};
    auto expect = [&](const char *name, const char *algo, const char *script, Order order,
                      Verdict verdict) {
        Scenario &scenario = add(suite, name, script);
        scenario.algo = algo;
        scenario.order = order;
        scenario.expected = verdict;
        scenario.guards_data = false; // a data race would come first
    };
    expect("writer-among-readers", "writer-among-readers", "u r w", Order::any,
           Verdict::two_inside);
    expect("one-reader-at-a-time", "one-reader-at-a-time", "u m m", Order::any, Verdict::asleep);
    expect("forgotten-readers", "forgotten-readers", "m W m", Order::any, Verdict::asleep);
    expect("no-escape", "phase-fair", "m w m", Order::any, Verdict::asleep);
    // Each real lock, held to the promise of another.
    expect("phases-are-not-fifo", "phase-fair", "u w r", Order::fifo, Verdict::out_of_order);
    expect("fifo-is-not-phases", "task-fair", "uw w r", Order::phases, Verdict::overtaken);
    expect("fifo-is-not-writers-first", "task-fair", "u w r", Order::writers_first,
           Verdict::out_of_order);
    expect("writers-first-is-not-fifo", "prefer-writer", "u w r", Order::fifo,
           Verdict::out_of_order);
    return suite;
}

} // namespace

std::vector<Suite> rwlock_suites() {
#define MX_RW_SUITE(id, name, ...) for_algorithm(name),
    return {MX_RW_ALGORITHMS(MX_RW_SUITE) flawed_rwlocks()};
}

} // namespace verify
