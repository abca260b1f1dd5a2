// The scenarios that the shipped code must pass.
#include "tests/verify/scenario.h"

#include "algos/table.h"

#include <sstream>

namespace verify {
namespace {

using Scenarios = std::vector<Scenario>;

Scenario &add(Scenarios &list, const std::string &name, const char *script, int seats = 2) {
    Scenario &scenario = list.emplace_back();
    scenario.name = name;
    scenario.script = script;
    scenario.seats = seats;
    return scenario;
}

Scenario &add_random(Scenarios &list, const std::string &name, const char *script, int seats) {
    Scenario &scenario = add(list, name, script, seats);
    scenario.at_random = true;
    scenario.world.accidents = 3;
    scenario.world.barges = 1;
    scenario.world.real_pool = true;
    return scenario;
}

// With two seats a third thread queues at the door. With four, the algorithm has to handle it.
Scenarios for_every_lock() {
    Scenarios list;
    add(list, "lock, then free", "f f");
    add(list, "racing trylocks", "y y");
    add(list, "trylock and lock", "y l");
    add(list, "timeout and hand-off", "t u");
    for (Scenario &scenario : list) scenario.effort = 15; // enough to finish
    add(list, "timeout, then free", "tf f");
    add(list, "two timeouts", "t t");
    add(list, "coming back", "ll ll");
    add(list, "accidents", "l t").world.accidents = 1;
    add(list, "three", "f f f", 4);
    add(list, "timeout among three", "t l ul", 4);
    add(list, "trylock among three", "u t y", 4);
    add(list, "three, one coming back", "ul l l");
    add(list, "two timeouts among three", "ul t t");
    add_random(list, "three at length", "ltyf tlf yltf", 4);
    add_random(list, "four at length", "tlf lf ytf lyf", 4);
    add_random(list, "four with few seats", "tl tl yt l", 2);
    add_random(list, "one bucket for all", "lt tl ll", 4).world.one_bucket = true;
    return list;
}

// A seated waiter is passed once by each other seat at most, and timeouts can put every seat to
// use. A waiter at the door first lets in those who came before it.
int most_passes_in_a_circle(const Scenario &scenario) {
    int threads = static_cast<int>(scenario.scripts().size());
    if (threads <= scenario.seats && !scenario.uses('t')) return threads - 1;
    return (threads - 1) + (scenario.seats - 1);
}

// Those ahead and the waiter itself are each passed `bypass` times as the eldest. One of the other
// threads is the holder, which may have yet to enter.
int most_passes_in_two_queues(const Scenario &scenario) {
    return (static_cast<int>(scenario.scripts().size()) - 1) *
           static_cast<int>(scenario.bypass + 1);
}

bool has_two_queues(const std::string &algo) { return algo == "malthusian" || algo == "cna"; }

void promise(Scenario &scenario, mx_fairness fairness) {
    if (fairness == MX_FIFO) scenario.order = Order::fifo;
    if (fairness != MX_BOUNDED_BYPASS) return;
    scenario.order = scenario.algo == "bounded" ? Order::bounded_line : Order::few_passes;
    scenario.most_passes = has_two_queues(scenario.algo) ? most_passes_in_two_queues(scenario)
                                                         : most_passes_in_a_circle(scenario);
}

// Demands a failure against a bound one lower, so the check of the real bound cannot be idle.
void expect_bound_reached(Scenario &scenario) {
    scenario.tighten_by = 1;
    scenario.expected = Verdict::overtaken;
}

void add_for_bounded(Scenarios &list) {
    for (uint32_t bypass : {0, 1, 2}) {
        std::string limit = "bypass " + std::to_string(bypass);
        size_t first = list.size();
        add(list, limit, "l uyyy");
        add(list, limit + ", two in line", "l l uyyyyy");
        add(list, limit + ", head times out", "t l uyyyy");
        add_random(list, limit + " at length", "tl lt yyylyy uyyyyy", 2);
        if (bypass > 0) expect_bound_reached(add(list, limit + " is reached", "l l uyyyyyy"));
        for (size_t index = first; index < list.size(); index++) list[index].bypass = bypass;
    }
    size_t first = list.size();
    add(list, "barging before queueing", "ll ll").world.barges = 1;
    add(list, "patience 0", "l l uyy").patience_us = 0;
    add(list, "patience runs out", "l zyy").world.clock_moves = true;
    add(list, "patience and a timeout", "t l zyy").world.clock_moves = true;
    for (size_t index = first; index < list.size(); index++) list[index].bypass = 20;
}

// A grant may lapse here, and the bound with it. Everything else must hold.
void add_for_lapsing(Scenarios &list) {
    size_t first = list.size();
    add(list, "stopped head, newcomer", "ull s");
    add(list, "stopped with the guard", "ull g");
    add(list, "stopped head, one behind", "u s l");
    add(list, "stopped head, two behind", "ul s ll");
    add(list, "stopped head and a timeout", "ul s t");
    add(list, "lapse races with the claim", "upyl l");
    add(list, "lapse races with a timeout", "upyl t");
    add(list, "lapse, then free", "upf f f");
    add_random(list, "stopped head at length", "ulyl s ltl tll", 2);
    add_random(list, "lapses at length", "uplpypl lpl tpltl lypl", 2);
    for (size_t index = first; index < list.size(); index++) {
        Scenario &scenario = list[index];
        scenario.checks_fairness = false;
        scenario.world.clock_moves = scenario.world.polls = true;
    }
    // The lapse is what saves those scenarios, and the only thing that breaks the bound.
    add(list, "stopped head, no time passes", "ull s").expected = Verdict::asleep;
    for (uint32_t pause_ms : {99, 100}) {
        Scenario &scenario = add(list, "grant " + std::to_string(pause_ms) + " ms old", "l zypyy");
        scenario.world.clock_moves = true;
        scenario.patience_us = 500000;
        scenario.pause_ms = pause_ms;
        if (pause_ms == 100) scenario.expected = Verdict::overtaken;
    }
}

// Elsewhere an unlock has a full fence. Here it has none, as it ships.
void add_for_missed_wake_ups(Scenarios &list) {
    size_t first = list.size();
    add(list, "no fence, endless sleep", "u l").expected = Verdict::asleep;
    add(list, "no fence", "ll ll");
    add(list, "no fence, two in line", "l l uyy");
    add(list, "no fence and a timeout", "u t l");
    add(list, "no fence, then free", "uf f f");
    add_random(list, "no fence at length", "tl lt yyylyy ulyl", 2);
    add(list, "a nap", "uyyy l").world.naps = true;
    add_random(list, "naps at length", "tl lt yyylyy ulyl", 2).world.naps = true;
    for (size_t index = first; index < list.size(); index++) {
        World &world = list[index].world;
        world.half_fences = true;
        world.clock_moves = world.polls = index > first;
    }
}

void add_for_ticket(Scenarios &list) {
    add(list, "wrap-around", "ll ly").tickets_left = 2;
    add(list, "a gap at the wrap", "ul t l").tickets_left = 2;
    add_random(list, "gaps at the wrap", "ul tt tl t", 4).tickets_left = 3;
    // Newcomers that wait for tickets to be freed have no place in line yet.

    add_random(list, "tickets run short", "ju tttttttttt tttttttttt tttttttttt", 2);
    list.back().checks_fairness = false;
}

void add_for_tas_fair(Scenarios &list) {
    add(list, "n-1 passes", "l ll ll", 4);
    add_random(list, "n-1 passes at length", "lll lll lyl lll", 4);
    expect_bound_reached(add(list, "n-1 is reached", "l ll ll", 4));
}

// Even threads are on one NUMA node and odd ones on another, so T1 is the one that `cna` skips.
void add_for_two_queues(Scenarios &list) {
    add(list, "set aside, then free", "uf f ff");
    add(list, "timeout while set aside", "ul t l");
    add(list, "passed within the bound", "ulll l lll").effort = 2;
    add_random(list, "two set aside at length", "ulll tl ltl tt", 2).bypass = 2;
    add_random(list, "the bound at length", "ullll ll lllll ll", 2);

    size_t first = list.size();
    add(list, "no bypass is in order", "ul l t").bypass = 0;
    add(list, "a waiter is set aside", "u l l").expected = Verdict::out_of_order;
    for (size_t index = first; index < list.size(); index++) list[index].order = Order::fifo;
    // Only the limit keeps the passes down: with a higher one, the same script breaks the bound.
    Scenario &raised = add_random(list, "passed on, with no limit", "ulll l lll", 2);
    raised.order = Order::few_passes;
    raised.most_passes = most_passes_in_two_queues(raised);
    raised.bypass = 100;
    raised.expected = Verdict::overtaken;
    for (size_t index = first; index < list.size(); index++) list[index].checks_fairness = false;
}

// The accounts are a model. An unlock by T0 begins a slice, one by T1 makes a grant, and one by T2
// frees the lock. Where there are accidents, any unlock may do any of these.
void add_for_time_fair(Scenarios &list) {
    add(list, "any unlock, then free", "uf f").world.accidents = 1;
    add(list, "a slice runs out", "upy l").world.clock_moves = true;
    add(list, "a slice and a timeout", "upl t").world.clock_moves = true;
    add_random(list, "slices at length", "ulplyl lpl tpl ltl", 2).world.clock_moves = true;
    for (Scenario &scenario : list) scenario.world.polls = true;
    // It is the head's nap that ends a slice whose thread stays away.
    add(list, "a slice, no time passes", "u l").expected = Verdict::asleep;
    Scenario &sorted = add(list, "the line is not in order", "u l l");
    sorted.world.polls = true;
    sorted.order = Order::fifo;
    sorted.expected = Verdict::out_of_order;
}

void watch(Scenario &scenario, const char *expression, uint64_t limit) {
    scenario.watched = expression;
    scenario.watch_limit = limit;
}

void add_for_bakery_bw(Scenarios &list) {
    add_random(list, "labels stay within n", "llllll llllll", 2);
    add_random(list, "labels and timeouts", "lll ttttt ttttt", 2);
    for (Scenario &scenario : list) {
        uint64_t n = scenario.seats;
        watch(scenario, ".number", scenario.uses('t') ? n * (n + 1) : n);
    }
    Scenario &reached = add(list, "label n is reached", "l l");
    watch(reached, ".number", 1);
    reached.expected = Verdict::too_large;
}

void add_for_fischer(Scenarios &list) {
    watch(add(list, "alone, no violation", "lyt"), "violations", 0);
    Scenario &counted = add(list, "a violation is counted", "l l");
    watch(counted, "violations", 0);
    counted.expected = Verdict::too_large;
}

void add_overtaking(Scenarios &list, const char *script) {
    Scenario &scenario = add(list, "overtaken", script, 4);
    scenario.order = Order::few_passes;
    scenario.most_passes = 4;
    scenario.brief = true;
    scenario.expected = Verdict::overtaken;
}

Suite for_algorithm(const std::string &algo, mx_fairness fairness) {
    Scenarios list = for_every_lock();
    if (algo == "bounded") add_for_bounded(list);
    if (algo == "bounded") add_for_lapsing(list);
    if (algo == "bounded") add_for_missed_wake_ups(list);
    if (algo == "ticket") add_for_ticket(list);
    if (algo == "tas-fair") add_for_tas_fair(list);
    if (has_two_queues(algo)) add_for_two_queues(list);
    if (algo == "time-fair") add_for_time_fair(list);
    if (algo == "bakery-bw") add_for_bakery_bw(list);
    if (algo == "fischer") add_for_fischer(list);
    if (algo == "tas") add_overtaking(list, "ulllll l");
    if (algo == "filter") add_overtaking(list, "ulll lll l");
    for (Scenario &scenario : list) {
        scenario.algo = algo;
        if (scenario.checks_fairness) promise(scenario, fairness);
    }
    return {algo, list};
}

Suite for_pool() {
    Scenarios list;
    add(list, "borrow and return", "br br");
    add(list, "one block and two", "br bbrr");
    add(list, "same block on top again", "bbrr bbrr");
    add(list, "another shelf", "br br br");
    add_random(list, "four at length", "bbrbrr brbr bbbrrr brbbrr", 2);
    for (Scenario &scenario : list) {
        scenario.subject = Subject::pool;
        scenario.world.real_pool = true;
    }
    return {"pool", list};
}

Suite for_condvar() {
    Scenarios list;
    add(list, "signal", "w s");
    add(list, "timeout and signal", "t s");
    add(list, "broadcast and free", "w b");
    add(list, "timeout and free", "t b");
    add(list, "two signals", "w w ss");
    add(list, "no swallowed signal", "t w s");
    add(list, "broadcast to two", "t w b");
    add(list, "cancellation and signal", "c w s");
    add(list, "cancellation and free", "c w b");
    add(list, "a later waiter", "w sw s");
    add_random(list, "four waits", "ww cw tw ssss", 2).allows_spurious_wakeups = true;
    add_random(list, "signals at length", "tww tw sts s", 2).allows_spurious_wakeups = true;
    add_random(list, "broadcast to three", "t t w b", 2);
    for (Scenario &scenario : list) scenario.subject = Subject::condvar;
    return {"condvar", list};
}

Suite for_stamp() {
    Scenarios list;
    add(list, "a new lock", "n n n");
    add(list, "a stored lock", "s s s");
    add(list, "stored without a tag", "u u u");
    add(list, "left half way by a fork", "h h");
    add(list, "coming back", "ss ss");
    for (Scenario &scenario : list) scenario.subject = Subject::stamp;
    return {"stamp", list};
}

} // namespace

std::vector<std::string> Scenario::scripts() const {
    std::vector<std::string> words;
    std::istringstream text(script);
    for (std::string word; text >> word;) words.push_back(word);
    return words;
}

std::vector<Suite> all_suites() {
#define MX_SUITE(id, name, fairness, ...) for_algorithm(name, fairness),
    std::vector<Suite> suites = {MX_ALGORITHMS(MX_SUITE) for_pool(), for_condvar(), for_stamp(),
                                 flawed_locks(), planted_bugs()};
    for (const Suite &suite : room_suites()) suites.push_back(suite);
    for (const Suite &suite : rwlock_suites()) suites.push_back(suite);
    return suites;
}

} // namespace verify
