#include "tests/verify/checker/memory.h"

#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/relacy.h"
#include "tests/verify/checker/trace.h"

#include <algorithm>
#include <vector>

namespace verify::memory {
namespace {

using machine::fail;
using machine::self;

// Races and lifetimes are tracked for aligned words of this size.
constexpr uintptr_t word_bytes = 8;
constexpr int nobody = -1;
// Ends a loop that takes no step, such as a walk round a corrupted list.
constexpr long most_touches = 1'000'000;

struct Store {
    uint64_t value;
    uint64_t name; // the history of the thread that made it
};

struct Atomic {
    uintptr_t address;
    size_t size;
    Atomic *next_in_word;
    Store stores[relacy::slots];
    int newest;
    int id; // Relacy's
};

struct Word {
    uintptr_t address;
    uint64_t execution; // the entry is empty unless this is the current one
    int variable;       // Relacy's
    int call;           // on a stack: the owner's call that it belongs to
    bool allocated;
    const char *gone; // what it was, once freed
    Atomic *atomics;
};

struct Thread {
    int call = 1;
    uintptr_t private_from = 0, private_to = 0;
};

Word words[2 * relacy::capacity];
Atomic atomics[relacy::capacity];
Thread threads[most_threads];
std::vector<Word *> visited_on_stack[most_threads]; // by other threads, during this call
uint64_t execution, last_fence;
long touches;

uintptr_t number(const void *address) { return reinterpret_cast<uintptr_t>(address); }

Word &word_at(uintptr_t address) {
    address -= address % word_bytes;
    for (size_t index = address * 0x9E3779B97F4A7C15 >> 40;; index++) {
        Word &word = words[index % std::size(words)];
        if (word.execution != execution)
            word = {address, execution, relacy::new_variable(), 0, false, nullptr, nullptr};
        if (word.address == address) return word;
    }
}

template <typename Visit> void for_each_word(const void *address, size_t size, Visit visit) {
    uintptr_t from = number(address);
    for (uintptr_t at = from - from % word_bytes; at < from + size; at += word_bytes)
        visit(word_at(at));
}

bool is_private(int thread, uintptr_t address) {
    return address >= threads[thread].private_from && address < threads[thread].private_to;
}

void check_stack(Word &word) {
    int owner = machine::stack_owner(reinterpret_cast<void *>(word.address));
    if (owner == nobody) return;
    if (owner != self()) {
        if (word.call != threads[owner].call)
            fail(Verdict::dead_memory, "T%d touches the stack of a call that T%d has returned from",
                 self(), owner);
        visited_on_stack[owner].push_back(&word);
    } else if (word.call != threads[owner].call) {
        word.call = threads[owner].call;
        word.atomics = nullptr;
    }
}

// An atomic access counts as a read, since it conflicts only with plain writes.
void touch(Word &word, bool writes, const char *what, Verdict if_unordered = Verdict::data_race) {
    if (++touches > most_touches) fail(Verdict::livelock, "T%d loops for ever", self());
    if (word.gone) fail(Verdict::dead_memory, "T%d touches %s (%s)", self(), word.gone, what);
    check_stack(word);
    if (!relacy::access(self(), word.variable, writes))
        fail(if_unordered, "T%d's access is not ordered after another thread's (%s)", self(), what);
}

bool overlaps(const Atomic &atomic, uintptr_t address, size_t size) {
    return atomic.address < address + size && address < atomic.address + atomic.size;
}

void access_plainly(const void *address, size_t size, bool writes, const char *what) {
    for_each_word(address, size, [&](Word &word) {
        touch(word, writes, what);
        for (Atomic **link = &word.atomics; *link;) {
            if (!overlaps(**link, number(address), size))
                link = &(*link)->next_in_word;
            else if (writes)
                *link = (*link)->next_in_word;
            else
                fail(Verdict::unmodelled, "T%d reads an atomic with a plain access", self());
        }
    });
}

Atomic &atomic_at(const void *address, size_t size, const char *what) {
    for (int thread = 0; thread < most_threads; thread++)
        if (thread != self() && is_private(thread, number(address)))
            fail(Verdict::data_race, "T%d uses a block that T%d has not shared", self(), thread);

    Word &word = word_at(number(address));
    touch(word, false, what);
    for (Atomic *atomic = word.atomics; atomic; atomic = atomic->next_in_word) {
        if (atomic->address == number(address) && atomic->size == size) return *atomic;
        if (overlaps(*atomic, number(address), size))
            fail(Verdict::unmodelled, "atomics of different sizes overlap (%s)", what);
    }
    int id = relacy::new_atomic();
    atomics[id] = {number(address), size, word.atomics, {}, 0, id};
    std::memcpy(&atomics[id].stores[0].value, address, size); // little-endian
    return *(word.atomics = &atomics[id]);
}

Atomic &begin_access(const model_site &site, const void *address) {
    if (!is_private(self(), number(address))) machine::step();
    return atomic_at(address, site.size, site.expression);
}

uint64_t truncated(uint64_t value, size_t size) {
    return size < sizeof value ? value % (uint64_t{1} << 8 * size) : value;
}

uint64_t newest_value(const Atomic &atomic) { return atomic.stores[atomic.newest].value; }

uint64_t read(const Atomic &atomic, int slot) {
    machine::observe(atomic.stores[slot].name);
    return atomic.stores[slot].value;
}

void write(const model_site &site, Atomic &atomic, int slot, uint64_t value) {
    atomic.stores[slot] = {value, machine::observe(atomic.stores[atomic.newest].name)};
    atomic.newest = slot;
    if (!is_private(self(), atomic.address)) keep_private(nullptr, 0);
    machine::memory_changed();
    machine::program().on_write(site, reinterpret_cast<void *>(atomic.address), value);
}

uint64_t apply(model_change change, uint64_t old, uint64_t operand) {
    switch (change) {
    case MODEL_ADD:
        return old + operand;
    case MODEL_SUB:
        return old - operand;
    case MODEL_AND:
        return old & operand;
    case MODEL_OR:
        return old | operand;
    case MODEL_XOR:
        return old ^ operand;
    default:
        return operand;
    }
}

} // namespace

void reset() {
    execution++;
    last_fence = touches = 0;
    std::fill_n(threads, most_threads, Thread());
    for (auto &visited : visited_on_stack) visited.clear();
}

void allocate(void *address, size_t size, int fill) {
    for_each_word(address, size, [](Word &word) {
        word.gone = nullptr;
        word.allocated = true;
        word.atomics = nullptr;
        touch(word, true, "allocation");
    });
    std::memset(address, fill, size);
}

void free(const void *address, size_t size, const char *what) {
    for_each_word(address, size, [what](Word &word) {
        touch(word, true, "freeing it", Verdict::dead_memory);
        word.gone = what;
        word.allocated = false;
    });
    if (is_private(self(), number(address))) keep_private(nullptr, 0);
}

bool is_allocated(const void *address) { return word_at(number(address)).allocated; }

void write_data(const uint64_t *address) {
    access_plainly(address, sizeof *address, true, "the protected data");
}

void keep_private(const void *address, size_t size) {
    threads[self()].private_from = number(address);
    threads[self()].private_to = number(address) + size;
}

void end_call() {
    for (Word *word : visited_on_stack[self()])
        touch(*word, true, "reuse of its stack", Verdict::dead_memory);
    visited_on_stack[self()].clear();
    threads[self()].call++;
}

// A futex may be the low half of a wider atomic.
uint32_t read_futex(const void *address) {
    size_t size = sizeof(uint32_t);
    for (Atomic *atomic = word_at(number(address)).atomics; atomic; atomic = atomic->next_in_word)
        if (atomic->address == number(address)) size = atomic->size;
    return newest_value(atomic_at(address, size, "a futex wait"));
}

extern "C" uint64_t model_load(const model_site *site, const void *address, int order) {
    Atomic &atomic = begin_access(*site, address);
    int slot = relacy::load(self(), atomic.id, order);
    uint64_t value = read(atomic, slot);
    bool stale = slot != atomic.newest;
    trace::load(*site, value, stale);
    if (stale) {
        machine::saw_stale_value();
        machine::program().on_stale_load();
    }
    return value;
}

extern "C" void model_store(const model_site *site, const void *address, uint64_t value,
                            int order) {
    Atomic &atomic = begin_access(*site, address);
    value = truncated(value, site->size);
    trace::store(*site, value);
    write(*site, atomic, relacy::store(self(), atomic.id, order), value);
}

extern "C" uint64_t model_modify(const model_site *site, const void *address, model_change change,
                                 uint64_t operand, int order) {
    Atomic &atomic = begin_access(*site, address);
    uint64_t old = newest_value(atomic), value = truncated(apply(change, old, operand), site->size);
    trace::change(*site, old, value);
    write(*site, atomic, relacy::modify(self(), atomic.id, order), value);
    return old;
}

extern "C" model_comparison model_compare(const model_site *site, const void *address,
                                          uint64_t expected, uint64_t desired, bool weak, int order,
                                          int failure_order) {
    Atomic &atomic = begin_access(*site, address);
    uint64_t found = newest_value(atomic);
    if (found != truncated(expected, site->size) || (weak && machine::accident())) {
        trace::failed_change(*site, found);
        return {read(atomic, relacy::load_latest(self(), atomic.id, failure_order)), false};
    }
    desired = truncated(desired, site->size);
    trace::change(*site, found, desired);
    write(*site, atomic, relacy::modify(self(), atomic.id, order), desired);
    return {found, true};
}

extern "C" void model_fence(int order) {
    if (order == __ATOMIC_SEQ_CST) {
        machine::step();
        last_fence = machine::observe(last_fence);
    }
    relacy::fence(self(), order);
}

extern "C" void model_plain_access(const void *address, size_t size, bool writes) {
    access_plainly(address, size, writes, writes ? "a plain write" : "a plain read");
}

} // namespace verify::memory
