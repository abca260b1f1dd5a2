/* The process that keeps a run's recording safe. The live volume is only in memory, so this holds
 * it open, and copies it to the recording's file now and then. If the command is killed, or exits
 * while the program's daemons run on, it carries on in the command's place until they have all
 * ended. */
#ifndef MX_CLI_LAUNCH_SAVER_H
#define MX_CLI_LAUNCH_SAVER_H

#include "cli/launch/session.h"

/* For a session that has taken its name, before its environment is made. Fills in `saver`. */
void saver_start(struct session *session);

#endif
