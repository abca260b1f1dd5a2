#include "tests/verify/checker/machine.h"

#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/relacy.h"
#include "tests/verify/checker/system.h"
#include "tests/verify/checker/trace.h"

#include <csetjmp>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <ucontext.h>

namespace verify::machine {
namespace {

// Scripts are short, so an execution that gets this far is going round in circles.
constexpr int most_steps = 20000;
constexpr size_t stack_bytes = size_t{128} * 1024;

enum class State { unborn, ready, asleep, asleep_timed, polling, spinning, joining, finished };

struct Thread {
    State state = State::unborn;
    const void *futex = nullptr;
    uint64_t history = 0;
    bool has_stepped = false; // for its next access
    bool has_news = false;    // another turn of its spin loop could end differently
};

struct Execution {
    Program *program = nullptr;
    const World *world = nullptr;
    Schedule *schedule = nullptr;
    Thread threads[most_threads];
    int count = 0, running = 0, accidents = 0;
    bool in_prologue = true;
    Outcome outcome;
} now;

// swapcontext makes a system call, so it is used only to get onto each stack the first time.
struct Coroutine {
    jmp_buf start, resume;
} coroutines[most_threads];
alignas(64) char stacks[most_threads][stack_bytes];
jmp_buf caller;

Thread &me() { return now.threads[now.running]; }

[[noreturn]] void stop() { _longjmp(caller, 1); }

bool others_finished(int thread) {
    for (int other = 0; other < now.count; other++)
        if (other != thread && now.threads[other].state != State::finished) return false;
    return true;
}

bool can_run(int thread) {
    switch (now.threads[thread].state) {
    case State::unborn:
        return !now.program->is_twin(thread) || now.threads[thread - 1].state != State::unborn;
    case State::ready:
    case State::asleep_timed:
        return true;
    case State::spinning:
        return now.threads[thread].has_news;
    case State::joining:
        return others_finished(thread);
    default:
        return false;
    }
}

[[noreturn]] void fail_as_stuck() {
    char names[4 * most_threads + 1] = "";
    int length = 0;
    Verdict verdict = Verdict::deadlock;
    for (int thread = 0; thread < now.count; thread++) {
        State state = now.threads[thread].state;
        if (now.program->stays_away(thread)) verdict = Verdict::starvation;
        if (state == State::asleep) verdict = Verdict::asleep;
        if (state == State::finished) continue;
        length += std::snprintf(names + length, sizeof names - length, "%sT%d", length ? ", " : "",
                                thread);
    }
    fail(verdict, "%s will wait for ever", names);
}

[[gnu::noinline]] void switch_to(int thread) {
    if (_setjmp(coroutines[now.running].resume)) return;
    now.running = thread;
    _longjmp(me().state == State::unborn ? coroutines[thread].start : coroutines[thread].resume, 1);
}

// Returns when the calling thread is picked.
void reschedule() {
    if (++now.outcome.steps > most_steps) fail(Verdict::livelock, "no end in %d steps", most_steps);
    observe(0);

    Candidates candidates;
    candidates.first_is_running = me().state == State::ready;
    if (candidates.first_is_running) candidates.threads[candidates.count++] = now.running;
    for (int thread = 0; thread < now.count && !now.in_prologue; thread++)
        if (!(candidates.first_is_running && thread == now.running) && can_run(thread))
            candidates.threads[candidates.count++] = thread;
    if (candidates.count == 0)
        for (int thread = 0; thread < now.count; thread++)
            if (now.threads[thread].state == State::polling)
                candidates.threads[candidates.count++] = thread;
    if (candidates.count == 0) fail_as_stuck();

    int index = now.in_prologue ? 0 : now.schedule->pick(candidates);
    if (index == Schedule::abandon) stop();
    int next = candidates.threads[index];
    if (next != now.running || me().state == State::unborn) switch_to(next);
}

void block(State state) {
    me().state = state;
    reschedule();
    me().state = State::ready;
}

void run_prologue() {
    me().state = State::ready;
    now.program->prologue();
    for (int thread = 0; thread < now.count; thread++) {
        relacy::order_threads(0, thread);
        now.threads[thread].state =
            now.program->stays_away(thread) ? State::finished : State::unborn;
    }
    if (now.outcome.steps > 0) trace::event("(the scripts start)");
    now.in_prologue = false;
    reschedule();
}

[[noreturn, gnu::noinline]] void run_thread() {
    if (now.in_prologue) run_prologue();
    me().state = State::ready;
    me().has_stepped = true;
    now.program->run(now.running);
    if (!others_finished(now.running)) block(State::finished);

    for (int thread = 0; thread < now.count; thread++) relacy::order_threads(thread, now.running);
    now.program->epilogue();
    system::check_all_returned();
    stop();
}

void enter_stack(int thread) {
    if (_setjmp(coroutines[thread].start)) run_thread();
    stop();
}

[[gnu::noinline]] void create_coroutine(int thread) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[thread];
    context.uc_stack.ss_size = stack_bytes;
    context.uc_link = nullptr;
    makecontext(&context, reinterpret_cast<void (*)()>(enter_stack), 1, thread);
    if (!_setjmp(caller)) setcontext(&context);
}

// Code under test that follows a wild pointer gets its schedule printed like any other failure.
void on_fault(int number) {
    int on_this_stack = 0;
    if (stack_owner(&on_this_stack) >= 0) fail(Verdict::died, "T%d crashes", now.running);
    std::signal(number, SIG_DFL);
}

bool prepare() {
    for (int thread = 0; thread < most_threads; thread++) create_coroutine(thread);
    struct sigaction action = {};
    action.sa_handler = on_fault;
    action.sa_flags = SA_NODEFER; // the handler leaves by a jump
    sigaction(SIGSEGV, &action, nullptr);
    return true;
}

} // namespace

Outcome execute(Program &program, const World &world, Schedule &schedule) {
    [[maybe_unused]] static bool prepared = prepare();

    now = Execution();
    now.program = &program;
    now.world = &world;
    now.schedule = &schedule;
    now.count = program.threads();
    for (int thread = 0; thread < now.count; thread++) now.threads[thread].history = mix(0, thread);
    relacy::reset();
    memory::reset();
    system::reset();
    if (!_setjmp(caller)) _longjmp(coroutines[0].start, 1);
    return now.outcome;
}

uint64_t fingerprint() {
    uint64_t hash = mix(now.program->digest(), now.accidents);
    for (int index = 0; index < now.count; index++) {
        const Thread &thread = now.threads[index];
        hash =
            mix(hash, thread.history + static_cast<uint64_t>(thread.state) * 2 + thread.has_news);
    }
    return hash;
}

Program &program() { return *now.program; }
const World &world() { return *now.world; }
int self() { return now.running; }
bool in_prologue() { return now.in_prologue; }

int stack_owner(const void *address) {
    uintptr_t offset = reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(stacks);
    return offset < sizeof stacks ? static_cast<int>(offset / stack_bytes) : -1;
}

void step() {
    if (!me().has_stepped) reschedule();
    me().has_stepped = false;
}

void step_early() {
    step();
    me().has_stepped = true;
}

uint64_t observe(uint64_t value) { return me().history = mix(me().history, value); }

int choose(int count) {
    int choice = count > 1 ? now.schedule->choose(count) : 0;
    observe(choice);
    return choice;
}

bool accident() {
    if (now.in_prologue || now.accidents == now.world->accidents || !choose(2)) return false;
    now.accidents++;
    return true;
}

bool sleep_on(const void *address, Alarm alarm) {
    me().futex = address;
    block(alarm == Alarm::none       ? State::asleep
          : alarm == Alarm::any_time ? State::asleep_timed
                                     : State::polling);
    bool woken = me().futex == nullptr;
    me().futex = nullptr;
    // Nobody can tell when a woken thread resumes. A timeout shows: a later wake goes to another.
    me().has_stepped = woken;
    observe(woken);
    return woken;
}

void wake(const void *address, int count) {
    int sleepers[most_threads], asleep = 0;
    for (int thread = 0; thread < now.count; thread++)
        if (now.threads[thread].futex == address) sleepers[asleep++] = thread;
    for (; count > 0 && asleep > 0; count--) {
        int &sleeper = sleepers[count < asleep ? choose(asleep) : 0];
        trace::event("wakes T%d", sleeper);
        now.threads[sleeper].state = State::ready;
        now.threads[sleeper].futex = nullptr;
        sleeper = sleepers[--asleep];
    }
}

void wait_for_the_others_to_finish() { block(State::joining); }

void look() {
    step_early();
    me().has_news = false;
}

void spin() {
    if (!me().has_news) {
        trace::event("spins");
        block(State::spinning);
        me().has_stepped = true;
    }
    relacy::let_time_pass(now.running);
}

void memory_changed() {
    if (!now.world->spins) return;
    for (Thread &thread : now.threads)
        if (&thread != &me()) thread.has_news = true;
}

void saw_stale_value() { me().has_news = now.world->spins; }

void fail(Verdict verdict, const char *format, ...) {
    char detail[256];
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    now.outcome.verdict = verdict;
    now.outcome.detail = detail;
    stop();
}

} // namespace verify::machine
