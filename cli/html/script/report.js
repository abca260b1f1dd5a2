// Puts the report page together.
'use strict';

const PROCESS_STATES = {
    running: 'still running',
    exited: 'exited',
    died: 'died'
};

/** @param {Process} process */
function stateOf({state, exit_called_at_ns, ended_at_ns}) {
    if (exit_called_at_ns === null) return PROCESS_STATES[state];
    if (state === 'exited') return exit_called_at_ns < ended_at_ns ? 'exited' : 'called exit';
    return state === 'running' ? 'still inside exit' : 'killed inside exit';
}

/** @param {Report} report */
function describeRun({processes, duration_ns}) {
    const algorithms = [...new Set(processes.map(process => process.algo))].join(', ');
    const count = processes.reduce((sum, process) => sum + (process.merged || 1), 0);
    const outcome = count === 1 ? stateOf(processes[0]) : counted(count, 'process', 'processes');
    return [algorithms, formatDuration(duration_ns), outcome].join(' · ');
}

/** @param {Process[]} processes */
function showProcesses(processes) {
    /** @type {Column<Process>[]} */
    const columns = [
        {title: 'Command', style: 'name', key: process => process.command},
        {
            title: 'Process',
            key: process => process.pid,
            cell: process => process.label.replace(/^pid /, '')
        },
        figureColumn('Started at', process => process.started_at_ns, formatDuration),
        figureColumn('Ran for', process => process.ended_at_ns - process.started_at_ns,
                     formatDuration),
        {title: 'State', style: 'plain', key: stateOf},
        {title: 'Algorithm', style: 'plain', key: process => process.algo},
    ];
    new Table(byId('process-table'), columns, processes);
    byId('processes').hidden = false;
}

/**
 * Says why, if there is nothing to draw.
 * @param {ReportPage} page
 * @param {Names} names
 */
function makeTimeline(page, names) {
    if (page.trace?.events.length) {
        const timeline = new Timeline(page, page.trace, names);
        connectTimeline(timeline);
        return timeline;
    }
    const howToTrace = [
        'For a timeline, record with ', html('code', {}, 'mxshim run --trace'), ' or ',
        html('code', {}, 'MX_TRACE=1'), '.'
    ];
    const reason = page.trace ? ['The trace has no waits or holds to draw.'] : howToTrace;
    fill(byId('no-timeline'), {}, reason).hidden = false;
    return null;
}

/** @param {ReportPage} page @param {Names} names */
function showMutexes(page, names) {
    const {mutexes} = page.report;
    const timeline = makeTimeline(page, names);
    const table = showMutexTable(mutexes, names, mutex => {
        choose(mutex);
        byId('thread-table').scrollIntoView({block: 'nearest'});
    });

    /** @param {Mutex} mutex */
    function choose(mutex) {
        table.setCurrent(mutex);
        showMutex(mutex, names);
        timeline?.choose(mutex);
    }
    choose(timeline?.openingMutex() ?? mutexes[0]);
}

/** @param {ReportPage} page */
function showReport(page) {
    const {report, version} = page;
    const names = new Names(page);
    const command = report.processes.find(process => !process.merged)?.command ?? '';
    showFrame({command, run: describeRun(report), notes: report.notes, version});
    showVerdicts(report, names);
    if (report.mutexes.length > 0) showMutexes(page, names);
    if (names.severalProcesses) showProcesses(report.processes);
}

showReport(pageData());
