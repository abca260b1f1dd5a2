/* The targets whose mutex layout and symbol versions are known. Anything else stops here. */
#ifndef MX_SHIM_BASE_PLATFORM_H
#define MX_SHIM_BASE_PLATFORM_H

/* Before any include, because an odd target often lacks libc's headers too. */
#if !defined(__LP64__) || !(defined(__x86_64__) || defined(__AARCH64EL__))
#error "mxshim supports only 64-bit x86-64 and little-endian aarch64"
#endif

#include <features.h>

#if !defined(__linux__) || !defined(__GLIBC__)
#error "mxshim needs Linux with glibc"
#elif !__GLIBC_PREREQ(2, 34)
#error "mxshim needs glibc 2.34 or later"
#endif

#ifdef __x86_64__
#define MX_OLDEST_VERSION "GLIBC_2.2.5"
#define MX_COND_VERSION "GLIBC_2.3.2"
#define MX_TIMEDJOIN_VERSION "GLIBC_2.3.3"
#define MX_EXECVPE_VERSION "GLIBC_2.11"
#define MX_SPAWN_VERSION "GLIBC_2.15"
#define MX_HAS_OLD_COND 1
#define MX_HAS_OLD_SPAWN 1
#define MX_LARGEST_PAGE 4096
#else
#define MX_OLDEST_VERSION "GLIBC_2.17"
#define MX_COND_VERSION "GLIBC_2.17"
#define MX_TIMEDJOIN_VERSION "GLIBC_2.17"
#define MX_EXECVPE_VERSION "GLIBC_2.17"
#define MX_SPAWN_VERSION "GLIBC_2.17"
#define MX_HAS_OLD_COND 0
#define MX_HAS_OLD_SPAWN 0
#define MX_LARGEST_PAGE 65536
#endif

#endif
