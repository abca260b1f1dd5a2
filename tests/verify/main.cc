// The model checker's command line. docs/verification.md says what it covers.
#include "tests/verify/checker/search.h"
#include "tests/verify/checker/trace.h"
#include "tests/verify/scripted.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <dlfcn.h>
#include <filesystem>
#include <stdexcept>

namespace verify {
namespace {

// Steps for one scenario, chosen so that all of them take under eight minutes of processor time.
constexpr long ordered_budget = 4'000'000, random_budget = 2'000'000;
// Whatever the budget, every schedule with this many preemptions is covered.
constexpr int least_preemptions = 2;

struct Command {
    double effort = 1;
    bool show = false;
};

void *look_up(void *library, const std::string &name) {
    void *address = dlsym(library, name.c_str());
    if (!address) throw std::runtime_error(dlerror());
    return address;
}

Code load_code(const Scenario &scenario) {
    auto path = std::filesystem::read_symlink("/proc/self/exe");
    path.replace_filename(scenario.code + ".so");
    void *library = dlopen(path.c_str(), RTLD_NOW);
    if (!library) throw std::runtime_error(dlerror());
    std::string symbol = "mx_algo_" + scenario.algo;
    std::replace(symbol.begin(), symbol.end(), '-', '_');
    return {*static_cast<model_build *>(look_up(library, "model_build")), look_up(library, symbol)};
}

Findings search(const Scenario &scenario, double effort) {
    auto make = scenario.subject == Subject::lock     ? lock_program
                : scenario.subject == Subject::pool   ? pool_program
                : scenario.subject == Subject::stamp  ? stamp_program
                : scenario.subject == Subject::rwlock ? rwlock_program
                                                      : condvar_program;
    std::unique_ptr<Program> program = make(scenario, load_code(scenario));
    trace::set_brief(scenario.brief);
    effort *= scenario.effort;
    if (scenario.at_random)
        return search_at_random(*program, scenario.world, random_budget * effort);
    return search_in_order(*program, scenario.world, ordered_budget * effort, least_preemptions);
}

std::string coverage(const Scenario &scenario, const Findings &findings) {
    if (findings.outcome.verdict != Verdict::none)
        return std::string("found: ") + describe(findings.outcome.verdict);
    if (scenario.at_random) return "random";
    if (findings.exhaustive) return "exhaustive";
    return "up to " + std::to_string(findings.preemptions) + " preemptions";
}

void print_interleaving(const Findings &findings) {
    std::printf("\n%s\n%s: %s\n\n", findings.interleaving.c_str(),
                describe(findings.outcome.verdict), findings.outcome.detail.c_str());
}

bool check(const Scenario &scenario, const Command &command) {
    std::clock_t began = std::clock();
    Findings findings = search(scenario, command.effort);
    double seconds = static_cast<double>(std::clock() - began) / CLOCKS_PER_SEC;
    bool passed = findings.outcome.verdict == scenario.expected;
    std::printf("  %-4s %-26s %-22s %d seats, schedules: %-8ld %5.1f s  %s\n",
                passed ? "ok" : "FAIL", scenario.name.c_str(), scenario.script.c_str(),
                scenario.seats, findings.schedules, seconds, coverage(scenario, findings).c_str());
    if (!passed) std::printf("       expected: %s\n", describe(scenario.expected));
    if (findings.outcome.verdict != Verdict::none && (command.show || !passed))
        print_interleaving(findings);
    return passed;
}

// `wanted` is a suite's name, or that, a slash and a scenario's.
bool check_all(const std::string &wanted, const Command &command) {
    bool found = false, passed = true;
    for (const Suite &suite : all_suites()) {
        for (const Scenario &scenario : suite.scenarios) {
            if (wanted != suite.name && wanted != suite.name + "/" + scenario.name) continue;
            if (!found) std::printf("%s\n", suite.name.c_str());
            found = true;
            passed &= check(scenario, command);
        }
    }
    if (!found) throw std::runtime_error("no suite or scenario is called '" + wanted + "'");
    return passed;
}

double parse_effort(const std::string &text) {
    char *end;
    double effort = std::strtod(text.c_str(), &end);
    if (*end || !(effort > 0 && effort <= 1e6))
        throw std::runtime_error("the effort must be above 0 and at most a million, not '" + text +
                                 "'");
    return effort;
}

int run(const std::vector<std::string> &arguments) {
    const std::string effort_option = "--effort=";
    Command command;
    std::vector<std::string> wanted;
    for (const std::string &argument : arguments) {
        if (argument == "--list") {
            for (const Suite &suite : all_suites()) std::puts(suite.name.c_str());
            return 0;
        }
        if (argument == "--show")
            command.show = true;
        else if (argument.rfind(effort_option, 0) == 0)
            command.effort = parse_effort(argument.substr(effort_option.size()));
        else
            wanted.push_back(argument);
    }
    if (wanted.empty())
        throw std::runtime_error(
            "usage: verify --list | [--show] [--effort=N] SUITE[/SCENARIO]...");
    bool passed = true;
    for (const std::string &name : wanted) passed &= check_all(name, command);
    return passed ? 0 : 1;
}

} // namespace
} // namespace verify

int main(int argc, char **argv) {
    // Suites run side by side, and each one's lines should stay together.
    static char buffer[1 << 20];
    std::setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    try {
        return verify::run({argv + 1, argv + argc});
    } catch (const std::exception &error) {
        std::fprintf(stderr, "verify: %s\n", error.what());
        return 2;
    }
}
