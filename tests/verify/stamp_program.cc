// Threads that race to the first use of a lock (model/stored.c). All letters of a script are the
// same, and say how the lock was found:
//   n  new    s  stored by another run    u  the same, without a tag
//   h  the same as s, and another process had begun to adopt it
#include "tests/verify/checker/memory.h"
#include "tests/verify/checker/system.h"
#include "tests/verify/scripted.h"

namespace verify {
namespace {

class StampProgram : public Scripted {
  public:
    using Scripted::Scripted;

    void prologue() override {
        memory::allocate(lock, sizeof lock, 0);
        bool used = !scenario.uses('n');
        build.store_lock(lock, used && !scenario.uses('u'), used, scenario.uses('h'));
    }

    uint64_t digest() const override { return 0; }

  private:
    alignas(16) char lock[MODEL_STORED_BYTES] = {};

    void act(char /*action*/) override {
        system::begin_call();
        build.use_stored_lock(lock);
        system::end_call();
    }
};

} // namespace

std::unique_ptr<Program> stamp_program(const Scenario &scenario, const Code &code) {
    return std::make_unique<StampProgram>(scenario, code);
}

} // namespace verify
