// Lock order among many locks: order_crowds SCENE COUNT [FLAW]. No scene ever deadlocks. With a
// FLAW it has one inversion that could; in `churn` and `hoard` that is "before", "during" or
// "after".
#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <functional>
#include <memory>
#include <mutex>
#include <random>
#include <shared_mutex>
#include <string>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>
#include <vector>

#define OWN_FRAME __attribute__((noinline))

namespace {

constexpr int THREADS = 4;
long count;
std::string flaw;

std::mutex server_lock, table_lock, log_lock, disk_lock;

struct Account {
    std::mutex lock;
};

void in_thread(const char *name, const std::function<void()> &body) {
    std::thread([&] {
        pthread_setname_np(pthread_self(), name);
        body();
    }).join();
}

void in_parallel(const std::function<void(int)> &body) {
    std::vector<std::thread> threads;
    threads.reserve(THREADS);
    for (int i = 0; i < THREADS; i++) threads.emplace_back(body, i);
    for (auto &thread : threads) thread.join();
}

OWN_FRAME void pay(Account &from, Account &to) {
    std::lock_guard first(from.lock); // pay holds
    std::lock_guard second(to.lock);  // pay takes
}

OWN_FRAME void refund(Account &from, Account &to) {
    std::lock_guard first(to.lock);    // refund holds
    std::lock_guard second(from.lock); // refund takes
}

// The two locks are freed at once, so only the recording remembers them.
void invert_if(const char *when) {
    if (flaw != when) return;
    auto from = std::make_unique<Account>(), to = std::make_unique<Account>();
    in_thread("payer", [&] { pay(*from, *to); });
    in_thread("refunder", [&] { refund(*from, *to); });
}

void pair() { invert_if("inverted"); }

// Short-lived locks, in the middle of long-lived ones. Neighbours swap places in memory.
OWN_FRAME void serve_request(long number) {
    auto accounts = std::make_unique<Account[]>(2);
    std::lock_guard server(server_lock), table(table_lock);
    std::lock_guard first(accounts[number % 2].lock), second(accounts[1 - number % 2].lock);
    std::lock_guard log(log_lock), disk(disk_lock);
}

void churn() {
    invert_if("before");
    in_parallel([](int thread) {
        for (long i = 0; i < count / 2 / THREADS; i++) {
            if (thread == 0 && i == count / 4 / THREADS) invert_if("during");
            serve_request(i);
        }
    });
    invert_if("after");
}

// More locks at once than can be followed.
void hoard() {
    std::vector<Account> accounts(count);
    invert_if("before");
    for (long i = 0; i < count; i++) {
        if (i == count * 7 / 8) invert_if("during");
        std::lock_guard table(table_lock), account(accounts[i].lock);
    }
    invert_if("after");
}

OWN_FRAME void use_locks_on_stack(int order) {
    std::mutex locks[2];
    std::shared_mutex shared;
    if (order) shared.lock();
    std::lock_guard first(locks[order]), second(locks[1 - order]);
    if (!order) shared.lock();
    shared.unlock();
}

// glibc gives each thread the stack of the one before.
void stacks() {
    for (long i = 0; i < count; i++) in_thread("user", [&] { use_locks_on_stack(i % 2 == 1); });
}

// Random pairs of accounts, by one thread at a time, whose turns the recorder does not see.
void trade(const std::function<void(Account &, Account &, int)> &deal) {
    std::vector<Account> accounts(count);
    std::atomic_flag busy = ATOMIC_FLAG_INIT;
    in_parallel([&](int thread) {
        std::minstd_rand random(thread + 1);
        while (busy.test_and_set()) usleep(100);
        for (long i = 0; i < count * count; i++) {
            auto from = random() % count, to = random() % count;
            if (from != to) deal(accounts[from], accounts[to], thread);
        }
        busy.clear();
    });
}

void by_address() {
    trade([](Account &a, Account &b, int) { &a < &b || !flaw.empty() ? pay(a, b) : pay(b, a); });
}

void scoped() {
    trade([](Account &a, Account &b, int) { std::scoped_lock both(a.lock, b.lock); });
}

void gated() {
    trade([](Account &a, Account &b, int) {
        std::lock_guard gate(table_lock);
        pay(a, b);
    });
}

// Most threads go by address, and one goes the other way while it keeps them all out.
void audited() {
    static std::shared_mutex books;
    trade([](Account &a, Account &b, int thread) {
        Account &low = *std::min(&a, &b), &high = *std::max(&a, &b);
        bool excludes = thread == 0 && flaw.empty();
        excludes ? books.lock() : books.lock_shared();
        thread == 0 ? refund(low, high) : pay(low, high);
        excludes ? books.unlock() : books.unlock_shared();
    });
}

// Each philosopher is a thread. Without the flaw, the last takes the lower fork first.
void ring() {
    std::vector<Account> forks(count);
    for (long i = 0; i < count; i++)
        in_thread("philosopher", [&] {
            Account &left = forks[i], &right = forks[(i + 1) % count];
            &left < &right || !flaw.empty() ? pay(left, right) : pay(right, left);
        });
}

// Each order is in a process of its own, unless the child has both.
void forked() {
    static Account from, to;
    in_thread("payer", [] { pay(from, to); });
    if (fork() != 0) {
        wait(nullptr);
        return;
    }
    in_thread("refunder", [] { refund(from, to); });
    if (!flaw.empty()) in_thread("payer", [] { pay(from, to); });
}

} // namespace

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    count = std::strtol(argv[2], nullptr, 10);
    flaw = argc > 3 ? argv[3] : "";
    const struct {
        const char *name;
        void (*play)();
    } scenes[] = {{"pair", pair},     {"churn", churn},           {"hoard", hoard},
                  {"stacks", stacks}, {"by_address", by_address}, {"scoped", scoped},
                  {"gated", gated},   {"audited", audited},       {"ring", ring},
                  {"forked", forked}};
    for (const auto &scene : scenes) {
        if (std::strcmp(scene.name, argv[1]) != 0) continue;
        scene.play();
        std::ifstream status("/proc/self/status");
        for (std::string word; status >> word;)
            if (word == "VmHWM:" && status >> word) std::printf("peak_kb=%s\n", word.c_str());
        return 0;
    }
    return 2;
}
