# The watcher of holders: its table of system calls, and its suite.

# The names come from the headers of the machine that the command is built for.
SYSTEM_CALLS := $(BUILD)/cli/watch/system_calls
CLI_EXTRA_OBJS += $(SYSTEM_CALLS).o

$(SYSTEM_CALLS).c: mk/watch.mk
	@mkdir -p $(@D)
	{ printf '#include "cli/watch/system_calls.h"\n#include <sys/syscall.h>\n'; \
	  printf 'const char *system_call_name(long number) {\n'; \
	  $(CC) $(CPPFLAGS) -E -dM -include sys/syscall.h -x c /dev/null | \
	      sed -n 's/^#define __NR_\([a-z0-9_]*\) .*/if (number == __NR_\1) return "\1";/p' | \
	      grep -v -e __NR_syscalls -e __NR_arch_specific_syscall; \
	  printf 'return 0;\n}\n'; } >$@

$(SYSTEM_CALLS).o: $(SYSTEM_CALLS).c cli/watch/system_calls.h
	$(CC) $(C_FLAGS) -c -o $@ $<

TEST_PACKAGES_watch += $(PACKAGES_cli)
TEST_OBJS_watch += $(SYSTEM_CALLS).o $(BUILD)/cli/procfs.o \
    $(addprefix $(BUILD)/cli/watch/,cgroup.o rivals.o sample.o watch.o)
TEST_CFLAGS_watch += $(CLI_CFLAGS)
TEST_LIBS_watch += $(CLI_LIBS)
