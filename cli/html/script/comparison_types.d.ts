// The data of the comparison page, as cli/comparison_json.c writes it.

interface Spread {
    min: number;
    median: number;
    max: number;
}

type Difference = 'baseline' | 'unknown' | 'noise' | 'lower' | 'higher';

interface Contender {
    algo: string;
    wall_ns: Spread;
    wall_ratio: number;
    wall_difference: Difference;
    cpu_ns: Spread;
    metric: Spread | null;
    metric_ratio: number | null;
    metric_difference: Difference | null;
    max_wait_ns: Spread;
    max_passed: Spread;
    failures: number;
    runs: {status: number, timed_out: boolean}[];
}

interface Comparison {
    command: string;
    metric: string | null;
    algorithms: Contender[];
    notes: string[];
}

interface ComparisonPage {
    version: string;
    comparison: Comparison;
}
