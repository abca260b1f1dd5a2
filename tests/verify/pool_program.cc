// Threads that use the pool, which has two blocks on a shelf at first. The letters of a script:
//   b  borrow a block    B  a large one    r  return the one that the thread has had longest
// The checker itself notices a block that is lent twice, or whose borrowers are not ordered.
#include "tests/verify/checker/machine.h"
#include "tests/verify/checker/trace.h"
#include "tests/verify/scripted.h"

#include <deque>

namespace verify {
namespace {

constexpr size_t large_bytes = 300;

class PoolProgram : public Scripted {
  public:
    using Scripted::Scripted;

    void prologue() override {
        for (auto &blocks : borrowed) blocks.clear();
        for (char action : {'b', 'b', 'r', 'r'}) act(action);
    }

    uint64_t digest() const override { return 0; }

  private:
    std::deque<uint32_t> borrowed[most_threads];

    void act(char action) override {
        std::deque<uint32_t> &mine = borrowed[machine::self()];
        if (action != 'r') {
            mine.push_back(action == 'b' ? build.borrow() : build.borrow_large(large_bytes));
            trace::event("has block %u", mine.back());
        } else {
            trace::event("returns block %u", mine.front());
            build.give_back(mine.front());
            mine.pop_front();
        }
    }
};

} // namespace

std::unique_ptr<Program> pool_program(const Scenario &scenario, const Code &code) {
    return std::make_unique<PoolProgram>(scenario, code);
}

} // namespace verify
