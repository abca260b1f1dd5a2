/* Threads that nobody names, started in the ways that servers start them. Each locks `ledger`. */
#include "tests/cli/programs/stage.h"

#include <future>
#include <mutex>
#include <thread>

#define APART extern "C" __attribute__((noinline))

static std::mutex ledger, registry;
static volatile int work;

#define POST()                                  \
    do {                                        \
        std::lock_guard<std::mutex> in(ledger); \
        work = __LINE__;                        \
    } while (0)

APART void descend(int levels) {
    if (levels) descend(levels - 1);
    if (!levels) POST();
    work = levels;
}

APART void *from_pthread(void *) {
    POST();
    return nullptr;
}

APART void *from_deep_down(void *) {
    descend(60);
    return nullptr;
}

APART void *named_one(void *) {
    call_self("clerk");
    POST();
    return nullptr;
}

APART void from_std_thread(int) { POST(); }
APART void from_async() { POST(); }
APART void from_lambda() { POST(); }
APART void from_wrapper() { POST(); }
APART void from_plain_wrapper() { POST(); }
APART void pool_task() { POST(); }

/* Like MariaDB's, it takes a lock of its own first. */
APART void *pfs_spawn_thread(void *body) {
    registry.lock();
    registry.unlock();
    reinterpret_cast<void (*)()>(body)();
    return nullptr;
}

APART void *begin(void *body) {
    reinterpret_cast<void (*)()>(body)();
    return nullptr;
}

APART void *pool_worker(void *task) {
    registry.lock();
    registry.unlock();
    reinterpret_cast<void (*)()>(task)();
    return nullptr;
}

/* It only sounds like a wrapper. */
APART void *thread_start(void *) {
    descend(0);
    return nullptr;
}

static void run(void *(*body)(void *), void (*argument)() = nullptr) {
    pthread_join(start(body, reinterpret_cast<void *>(argument)), nullptr);
}

int main(int argc, char **argv) {
    if (argc > 1) call_self(argv[1]);
    POST();
    run(from_pthread);
    run(from_pthread);
    run(from_deep_down);
    run(named_one);
    run(pfs_spawn_thread, from_wrapper);
    run(begin, from_plain_wrapper);
    run(pool_worker, pool_task);
    run(thread_start);
    std::thread(from_std_thread, 1).join();
    std::async(std::launch::async, from_async).get();
    std::thread([] {
        from_lambda();
        work = 0;
    }).join();
    std::thread([] { POST(); }).join();
}
