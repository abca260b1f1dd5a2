// Puts the comparison page together.
'use strict';

const DIFFERENCES = {
    baseline: 'the baseline',
    unknown: 'too few good runs to tell',
    noise: 'within the noise',
    lower: 'faster',
    higher: 'slower',
};

// Only the user knows whether more of a metric is better.
const METRIC_DIFFERENCES = {
    ...DIFFERENCES,
    lower: 'lower',
    higher: 'higher'
};

/**
 * As text_number() in cli/text.c.
 * @param {number} value
 */
function formatMetric(value) {
    const size = Math.abs(value);
    if (size >= 999.95 && size < 1e15) return formatCount(Math.round(value));
    return String(Number(value.toPrecision(4)));
}

/** @param {number | null} ratio */
function formatRatio(ratio) {
    if (ratio === null) return '?';
    return ratio > 0 && ratio < 0.1 ? ratio.toPrecision(2) : ratio.toFixed(2);
}

/**
 * A benchmark that prints a rate often runs for a fixed time.
 * @param {Contender} contender
 */
function describeCost(
    {algo, wall_ratio, wall_difference, metric, metric_ratio, metric_difference}) {
    const time = `The program took ${formatRatio(wall_ratio)} times as long under ${algo} ` +
                 `(${DIFFERENCES[wall_difference]}).`;
    if (metric_difference === null) return time;
    if (metric === null) return `No run under ${algo} gave the metric. ${time}`;
    const ratio =
        metric_ratio === null ? '' : `, ${formatRatio(metric_ratio)} times the baseline's`;
    return `The metric was ${formatMetric(metric.median)} under ${algo}${ratio} ` +
           `(${METRIC_DIFFERENCES[metric_difference]}). ${time}`;
}

/** @param {Contender[]} contenders */
function summariseContenders(contenders) {
    const [baseline] = contenders;
    const sound = contenders.filter(contender => contender.failures === 0);
    if (sound.length === 0) return {headline: 'Runs failed under every algorithm', cost: ''};
    if (contenders.every(contender => contender.max_wait_ns.max === 0)) {
        return {headline: 'No thread ever had to wait', cost: ''};
    }
    const best = sound.reduce((a, b) => b.max_wait_ns.median < a.max_wait_ns.median ? b : a);
    const wait = formatDuration(best.max_wait_ns.median);
    const headline = `The worst wait was shortest under ${best.algo}: ${wait}`;
    if (best === baseline) return {headline, cost: ''};
    const overlapping = best.max_wait_ns.max >= baseline.max_wait_ns.min;
    const cost = `Under ${baseline.algo} it was ${formatDuration(baseline.max_wait_ns.median)}` +
                 `${overlapping ? ', though the runs overlap' : ''}. ${describeCost(best)}`;
    return {headline, cost};
}

/** @param {Spread} spread @param {(value: number) => string} format */
function describeSpread({min, median, max}, format) {
    return withDetail(format(median), min < max ? `${format(min)} to ${format(max)}` : null);
}

/**
 * @param {string} title
 * @param {(contender: Contender) => Spread} spreadOf
 * @param {(value: number) => string} format
 * @returns {Column<Contender>}
 */
function spreadColumn(title, spreadOf, format) {
    return {
        title,
        key: row => spreadOf(row).median,
        cell: row => describeSpread(spreadOf(row), format)
    };
}

/** @param {Contender} contender */
function describeExits({runs, failures}) {
    const endings = new Set(runs.map(run => run.timed_out ? 'timed out' : String(run.status)));
    return withDetail([...endings].join(', '),
                      failures ? `${failures} of ${runs.length} failed` : null);
}

/** @param {Contender[]} contenders @param {string} pattern @returns {Column<Contender>[]} */
function metricColumns(contenders, pattern) {
    /** @type {Column<Contender>} */
    const values = {
        title: 'Metric',
        help: pattern,
        key: row => row.metric?.median ?? -Infinity,
        cell: row => row.metric ? describeSpread(row.metric, formatMetric) : 'none',
    };
    const most = largest(contenders, row => row.metric?.median ?? 0);
    const fitsBars = most > 0 && contenders.every(row => row.metric && row.metric.median >= 0);
    return [
        fitsBars ? withBars(values, most, 'hold') : values,
        {
            title: 'Metric ratio',
            key: row => row.metric_ratio ?? -Infinity,
            cell: row => withDetail(`${formatRatio(row.metric_ratio)}×`,
                                    METRIC_DIFFERENCES[row.metric_difference ?? 'unknown']),
        },
    ];
}

/** @param {Contender[]} contenders @param {string | null} metric */
function showContenderTable(contenders, metric) {
    /** @type {Column<Contender>[]} */
    const columns = [
        {title: 'Algorithm', style: 'name', key: row => row.algo},
        withBars(spreadColumn('Worst wait', row => row.max_wait_ns, formatDuration),
                 largest(contenders, row => row.max_wait_ns.median), 'wait'),
        ...(metric === null ? [] : metricColumns(contenders, metric)),
        spreadColumn('Run time', row => row.wall_ns, formatDuration),
        {
            title: 'Ratio',
            key: row => row.wall_ratio,
            cell: row =>
                withDetail(`${formatRatio(row.wall_ratio)}×`, DIFFERENCES[row.wall_difference]),
        },
        spreadColumn('CPU time', row => row.cpu_ns, formatDuration),
        spreadColumn('Most passes', row => row.max_passed, formatCount),
        {title: 'Exit status', key: row => row.failures, cell: describeExits},
    ];
    new Table(byId('algorithm-table'), columns, contenders, contenders.length);
}

/** @param {ComparisonPage} page */
function showComparison({comparison: {command, metric, algorithms, notes}, version}) {
    const runs = largest(algorithms, contender => contender.runs.length);
    const run = `${counted(algorithms.length, 'algorithm')} · ${counted(runs, 'run')} each`;
    showFrame({command, run, notes, version});

    const {headline, cost} = summariseContenders(algorithms);
    byId('headline').textContent = headline;
    byId('cost').textContent = cost;
    showContenderTable(algorithms, metric);
    byId('metric').hidden = metric === null;
    byId('metric-pattern').textContent = metric;

    const plot = byId('plot');
    const draw = () => plot.replaceChildren(plotContenders(algorithms, plot.clientWidth));
    draw();
    addEventListener('resize', draw);
}

showComparison(pageData());
