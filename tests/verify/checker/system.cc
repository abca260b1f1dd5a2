#include "tests/verify/checker/system.h"

#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/relacy.h"
#include "tests/verify/checker/trace.h"

#include <algorithm>
#include <vector>

namespace verify::system {
namespace {

using machine::fail;
using machine::self;

// The next microsecond wraps both a 32-bit count of them and a 40-bit count of nanoseconds.
constexpr uint64_t first_moment_ns = (uint64_t{125} << 40) - 1000;
constexpr int junk = 0xA5;

struct Call {
    bool deadline_passed = false;
    int barges = 0;
    Stop stop = Stop::never;
};

struct State {
    Call calls[most_threads];
    uint32_t fresh_blocks[most_threads] = {};
    int blocks_on_loan = 0;
    uint64_t clock_ns = first_moment_ns;
} state;

std::vector<uint64_t> keys; // each hashes to its index

void pass_deadline() {
    trace::event("reaches its deadline");
    state.calls[self()].deadline_passed = true;
    machine::program().on_deadline();
}

void maybe_stop(Stop here) {
    if (state.calls[self()].stop != here || !machine::choose(2)) return;
    state.calls[self()].stop = Stop::never;
    trace::event("is stopped");
    machine::wait_for_the_others_to_finish();
    trace::event("goes on");
}

// A wake-up orders nothing in memory here, though a real one does. `poll_ms` may be 0.
bool futex_wait(const void *word, uint32_t value, bool timed, uint32_t poll_ms) {
    machine::step();
    machine::program().on_wait();
    bool changed = memory::read_futex(word) != value;
    machine::observe(changed);
    if (changed || machine::accident()) {
        trace::event("returns from a futex wait at once");
        return true;
    }
    if (timed && deadline_has_passed()) return false;
    trace::event("sleeps");
    using machine::Alarm;
    if (machine::sleep_on(word, timed ? Alarm::any_time : poll_ms ? Alarm::when_idle : Alarm::none))
        return true;
    if (timed) {
        pass_deadline();
        return false;
    }
    trace::event("wakes by itself");
    relacy::let_time_pass(self());
    advance_clock(uint64_t{poll_ms} * 1000000);
    return true;
}

} // namespace

void reset() {
    state = State();
    keys.clear();
}

void begin_call() {
    machine::step_early();
    state.calls[self()] = Call();
}

void end_call() { memory::end_call(); }
bool deadline_has_passed() { return state.calls[self()].deadline_passed; }
void allow_stop(Stop where) { state.calls[self()].stop = where; }
void advance_clock(uint64_t ns) { state.clock_ns += ns; }
uint64_t clock_ns() { return state.clock_ns; }

void check_all_returned() {
    if (state.blocks_on_loan != 0)
        fail(Verdict::bad_loan, "all is idle, with %d still on loan", state.blocks_on_loan);
}

extern "C" {

int model_thread() { return self(); }
bool model_single_threaded() { return machine::in_prologue(); }
void model_die(const char *reason) { fail(Verdict::died, "%s", reason); }

uint64_t model_now_ns() {
    if (machine::world().clock_moves) {
        machine::step();
        machine::observe(state.clock_ns);
    }
    return state.clock_ns;
}

bool model_deadline_passed() {
    if (!deadline_has_passed() && machine::choose(2)) pass_deadline();
    return deadline_has_passed();
}

bool model_futex_wait(const void *word, uint32_t value, bool timed) {
    return futex_wait(word, value, timed, 0);
}

// As a full fence it shows that no other wake-up is lost, which polls would hide.
void model_half_fence() {
    if (!machine::world().half_fences) model_fence(__ATOMIC_SEQ_CST);
}

// Polls run out only in a world that asks for it. Elsewhere they would hide a lost wake-up.
bool model_futex_poll(const void *word, uint32_t value, bool timed, uint32_t ms) {
    return futex_wait(word, value, timed, machine::world().polls ? ms : 0);
}

void model_futex_wake(const void *word, int count) {
    machine::step();
    machine::wake(word, count);
}

uint32_t model_hash(uint64_t key, int bits) {
    if (machine::world().one_bucket) return 0;
    size_t number = std::find(keys.begin(), keys.end(), key) - keys.begin();
    if (number == keys.size()) keys.push_back(key);
    if (number >> bits) fail(Verdict::unmodelled, "too many channels");
    return number;
}

// Each thread gets the same memory every time. Only its atomics have to be zero, and they are.
void *model_map(size_t bytes) {
    constexpr size_t page = 4096;
    static std::vector<char> mappings[most_threads];
    std::vector<char> &mapping = mappings[self()];
    mapping.resize(bytes + page);
    return &mapping[page - reinterpret_cast<uintptr_t>(mapping.data()) % page];
}

bool model_pause() {
    machine::program().on_wait();
    maybe_stop(Stop::at_any_wait);
    return machine::accident();
}

bool model_pause_before_queueing() {
    return state.calls[self()].barges++ < machine::world().barges;
}

bool model_naps() { return machine::world().naps; }

void model_look() { machine::look(); }

void model_spin() {
    machine::program().on_wait();
    machine::spin();
}

uint32_t model_joined_line(uint32_t ahead) {
    machine::program().on_join_line();
    maybe_stop(Stop::on_joining_line);
    return ahead;
}

void model_left_line() { machine::program().on_leave_line(); }

bool model_uses_real_pool() { return machine::world().real_pool; }

uint32_t model_fresh_block() {
    uint32_t block = ++state.fresh_blocks[self()] * most_threads + self();
    if (block >= MODEL_BLOCKS) fail(Verdict::unmodelled, "too many blocks");
    return block;
}

void model_block_borrowed(void *block, size_t bytes) {
    if (memory::is_allocated(block)) fail(Verdict::bad_loan, "T%d gets one that is in use", self());
    memory::allocate(block, bytes, junk);
    memory::keep_private(block, bytes);
    state.blocks_on_loan++;
}

void model_block_returned(void *block, size_t bytes) {
    memory::free(block, bytes, "a block that is back in the pool");
    state.blocks_on_loan--;
}

} // extern "C"
} // namespace verify::system
