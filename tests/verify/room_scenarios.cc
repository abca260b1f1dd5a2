// The change of room. Here a first room has one seat or two, so the next thread makes it grow, and
// one arrival at a room that is too large makes it shrink.
#include "tests/verify/scenario.h"

#include "algos/table.h"

namespace verify {
namespace {

using Scenarios = std::vector<Scenario>;

Scenario changing(const char *name, const char *script, int first_seats = 1) {
    Scenario scenario;
    scenario.name = name;
    scenario.script = script;
    scenario.seats = first_seats;
    scenario.rooms_change = true;
    return scenario;
}

Scenario at_random(Scenario scenario) {
    scenario.at_random = true;
    scenario.world.accidents = 3;
    return scenario;
}

// Demands that some schedule does what the scenario is there for, which shows as a value written.
Scenario reaching(Scenario scenario, const char *expression, uint64_t above) {
    scenario.watched = expression;
    scenario.watch_limit = above;
    scenario.expected = Verdict::too_large;
    return scenario;
}

// Without timeouts, each other thread passes a waiter of tas-fair once at most, in whatever room.
void promise(Scenario &scenario, mx_fairness fairness) {
    if (fairness == MX_FIFO) scenario.order = Order::fifo;
    if (fairness != MX_BOUNDED_BYPASS) return;
    scenario.order = Order::few_passes;
    scenario.most_passes =
        (static_cast<int>(scenario.scripts().size()) - 1) * (1 + scenario.uses('t'));
}

Suite suite_for(const std::string &algo, mx_fairness fairness) {
    Scenarios list = {
        changing("grow, then free", "f f"),
        changing("grow, and time out", "u t"),
        at_random(changing("grow and shrink", "ulll ll lll")),
        at_random(changing("four, from one seat", "ultf tlf ytlf lf")),
        at_random(changing("four, from two seats", "lll ll lyl ll", 2)),
    };
    list.push_back(at_random(changing("a fixed n of three", "ltl tll ll yl", 3)));
    list.back().rooms_change = false;
    // The change is the same code under every algorithm, so two of them get the longer searches.
    if (algo == "bakery-label" || algo == "tas-fair") {
        list.push_back(changing("two rooms opened at once", "uf f f"));
        list.push_back(changing("a middle room empties", "u t l"));
        list.push_back(changing("two in the old room", "ul l l", 2));
        list.push_back(reaching(changing("a room shrinks", "ul l l"), "quiet_turns", 0));
    }
    for (Scenario &scenario : list) {
        scenario.algo = algo;
        promise(scenario, fairness);
    }
    return {"rooms-" + algo, list};
}

Scenario planted(const char *bug, const char *script, int first_seats, Verdict expected) {
    Scenario scenario = changing(bug, script, first_seats);
    scenario.code = bug;
    scenario.algo = "bakery-label";
    scenario.order = Order::fifo;
    scenario.expected = expected;
    return scenario;
}

Suite planted_in_rooms() {
    return {"rooms-planted",
            {
                planted("no-proxy", "u l", 1, Verdict::two_inside),
                planted("proxy-not-counted", "u t l", 1, Verdict::out_of_order),
                planted("early-hand-over", "u l l", 2, Verdict::dead_memory),
                planted("old-room-kept", "u l", 1, Verdict::bad_loan),
            }};
}

Suite large_blocks() {
    Scenarios list = {changing("large and small", "Br bBrr"),
                      at_random(changing("both sizes at length", "BbrBrr BrBr bBBrrr"))};
    for (Scenario &scenario : list) {
        scenario.subject = Subject::pool;
        scenario.world.real_pool = true;
    }
    return {"rooms-pool", list};
}

bool borrows_rooms(const std::string &algo) {
    for (const char *name : {"tas-fair", "filter", "peterson", "lamport-fast", "fischer"})
        if (algo == name) return true;
    return algo.rfind("bakery", 0) == 0;
}

} // namespace

std::vector<Suite> room_suites() {
    std::vector<Suite> suites = {planted_in_rooms(), large_blocks()};
#define MX_SUITE(id, name, fairness, ...) \
    if (borrows_rooms(name)) suites.push_back(suite_for(name, fairness));
    MX_ALGORITHMS(MX_SUITE)
    return suites;
}

} // namespace verify
