// The programs that act out a scenario on a build of the code under test.
#ifndef MX_TESTS_VERIFY_SCRIPTED_H
#define MX_TESTS_VERIFY_SCRIPTED_H

#include "tests/verify/scenario.h"

#include <memory>

namespace verify {

struct Code {
    const model_build &build;
    const void *algo; // the scenario's struct mx_algo
};

class Scripted : public Program {
  public:
    Scripted(const Scenario &acted, const Code &code)
        : scenario(acted), scripts(acted.scripts()), build(code.build), algo(code.algo) {}

    int threads() const override { return static_cast<int>(scripts.size()); }
    bool stays_away(int thread) const override { return scripts[thread] == "-"; }

    // The flawed locks and the real pool tell threads apart by number.
    bool is_twin(int thread) const override {
        return thread > 0 && scripts[thread] == scripts[thread - 1] && !scenario.world.spins &&
               !scenario.world.real_pool;
    }

    void run(int thread) override {
        for (char action : scripts[thread]) act(action);
    }

  protected:
    const Scenario &scenario;
    const std::vector<std::string> scripts;
    const model_build &build;
    const void *const algo;

    virtual void act(char action) = 0;
};

std::unique_ptr<Program> lock_program(const Scenario &, const Code &);
std::unique_ptr<Program> rwlock_program(const Scenario &, const Code &);
std::unique_ptr<Program> pool_program(const Scenario &, const Code &);
std::unique_ptr<Program> condvar_program(const Scenario &, const Code &);
std::unique_ptr<Program> stamp_program(const Scenario &, const Code &);

} // namespace verify

#endif
