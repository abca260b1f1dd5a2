// A deadlock between a std::mutex on the heap and a std::shared_mutex, in threads without names.
#include "tests/inspect/programs/stage.h"

#include <memory>
#include <mutex>
#include <shared_mutex>
#include <thread>

static std::shared_mutex catalog;
static bool has_account, has_catalog;
static int tids[2];

SHOWN void browse(std::mutex *account) {
    tids[0] = gettid();
    std::lock_guard<std::mutex> own(*account);
    RAISE_FLAG(&has_account);
    await_flag(&has_catalog);
    std::shared_lock<std::shared_mutex> reading(catalog);
}

SHOWN void restock(std::mutex *account) {
    tids[1] = gettid();
    std::unique_lock<std::shared_mutex> writing(catalog);
    RAISE_FLAG(&has_catalog);
    await_flag(&has_account);
    std::lock_guard<std::mutex> own(*account);
}

int main() {
    auto account = std::make_unique<std::mutex>();
    std::thread one(browse, account.get()), other(restock, account.get());
    await_flag(&has_account);
    await_flag(&has_catalog);
    for (int tid : tids) await_state(tid, 'S');
    say_ready(getpid());
    stay();
}
