// The kernel, the clock and the lending of blocks, as the code under test sees them.
#ifndef MX_TESTS_VERIFY_CHECKER_SYSTEM_H
#define MX_TESTS_VERIFY_CHECKER_SYSTEM_H

#include <cstdint>

namespace verify::system {

void reset();

// These two surround each call into the code under test. A call has one deadline at most.
void begin_call();
void end_call();
bool deadline_has_passed();

// Where the current call may be stopped, once, until the other threads have finished.
enum class Stop { never, at_any_wait, on_joining_line };
void allow_stop(Stop);

// The clock moves only when told, or when a poll runs out. A program's digest must cover it.
void advance_clock(uint64_t ns);
uint64_t clock_ns();

void check_all_returned();

} // namespace verify::system

#endif
