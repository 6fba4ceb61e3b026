// Draws the admin page's charts. The caller supplies all data, labels and number formats.
window.shadowmetaCharts = (() => {
    'use strict';

    const [SAMPLE_WIDTH, HEIGHT] = [10, 100];
    const TIME_LABEL_COUNT = 4;

    function createElement(tag, properties, ...children) {
        const node = Object.assign(document.createElement(tag), properties);
        node.append(...children.filter(Boolean));
        return node;
    }

    function createSvgElement(tag, attributes, ...children) {
        const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
        Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
        node.append(...children);
        return node;
    }

    function createLegend(items) {
        const createSwatch = (colour) =>
            createElement('span', { className: 'shadowmeta-swatch', style: `background: ${colour}` });
        return createElement(
            'ul',
            {},
            ...items.map(([text, colour]) => createElement('li', {}, createSwatch(colour), text)),
        );
    }

    // Returns a card with a ring chart. Each of `slices` is [label, value, colour]; the centre shows the first's share.
    function createRingChart({ title, slices, format, formatRatio, footnote }) {
        const total = slices.reduce((sum, [, value]) => sum + value, 0);
        let cumulativePercent = 0;
        const stops = slices.map(([, value, colour]) => `${colour} 0 ${(cumulativePercent += (100 * value) / total)}%`);
        const disc = createElement(
            'div',
            { className: 'shadowmeta-ring' },
            total > 0 ? formatRatio(slices[0][1] / total) : '–',
        );
        disc.style.setProperty('--slices', `conic-gradient(${total > 0 ? stops.join() : '#dcdcde 0 100%'})`);
        const text = createElement(
            'div',
            {},
            createElement('h2', {}, title),
            createLegend(slices.map(([label, value, colour]) => [`${label}: ${format(value)}`, colour])),
            createElement('div', { className: 'description' }, footnote),
        );
        return createElement('div', { className: 'card' }, disc, text);
    }

    function createBars(series, scaleY) {
        const bases = series[0].values.map(() => 0);
        return series.flatMap(({ values, colour }) =>
            values.flatMap((value, index) => {
                const [bottom, top] = [scaleY(bases[index]), scaleY((bases[index] += value ?? 0))];
                return value
                    ? [
                          createSvgElement('rect', {
                              x: index * SAMPLE_WIDTH + 1,
                              y: top,
                              width: SAMPLE_WIDTH - 2,
                              height: bottom - top,
                              fill: colour,
                          }),
                      ]
                    : [];
            }),
        );
    }

    // A null value leaves a gap. Each subpath starts with a zero-length segment, so an isolated value shows as a dot.
    function createLines(series, scaleY) {
        return series
            .map(({ values, colour }) => {
                const commands = values.map((value, index) => {
                    const point = `${(index + 0.5) * SAMPLE_WIDTH} ${scaleY(value ?? 0)}`;
                    return value === null ? '' : (values[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
                });
                return createSvgElement('path', { d: commands.join(''), stroke: colour, class: 'shadowmeta-line' });
            })
            .reverse();
    }

    // Returns a card with stacked bars if `isStacked`, and otherwise lines, on a scale from 0 to `maxValue`.
    // Each of `series` is {label, colour, values}, with a value or null for each label in `times`.
    function createTimelineChart({ title, times, series, maxValue, format, isStacked }) {
        const scaleY = (value) => HEIGHT * (1 - Math.min(1, value / maxValue));
        const width = times.length * SAMPLE_WIDTH;
        const grid = [0, HEIGHT / 2, HEIGHT].map((y) =>
            createSvgElement('path', { d: `M0 ${y}H${width}`, class: 'shadowmeta-grid' }),
        );
        const tooltips = times.map((time, index) => {
            const seriesWithValue = series.filter(({ values }) => values[index] !== null);
            const text = [
                time,
                ...seriesWithValue.map(({ label, values }) => `${label}: ${format(values[index])}`),
            ].join('\n');
            return createSvgElement(
                'rect',
                { x: index * SAMPLE_WIDTH, width: SAMPLE_WIDTH, height: HEIGHT, class: 'shadowmeta-tip' },
                createSvgElement('title', {}, text),
            );
        });
        const plot = createSvgElement(
            'svg',
            { viewBox: `0 0 ${width} ${HEIGHT}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': title },
            ...grid,
            ...(isStacked ? createBars : createLines)(series, scaleY),
            ...tooltips,
        );
        const createAxis = (name, labels) =>
            createElement(
                'div',
                { className: `shadowmeta-${name}` },
                ...labels.map((label) => createElement('span', {}, label)),
            );
        const timeLabels = Array.from(
            { length: TIME_LABEL_COUNT },
            (_, index) => times[(index * times.length) / TIME_LABEL_COUNT],
        );
        return createElement(
            'div',
            { className: 'card' },
            createElement('h2', {}, title),
            createElement(
                'div',
                { className: 'shadowmeta-plot' },
                createAxis('scale', [maxValue, maxValue / 2, 0].map(format)),
                plot,
                createAxis('times', timeLabels),
            ),
            createLegend(series.map(({ label, colour }) => [label, colour])),
        );
    }

    return { createElement, createRingChart, createTimelineChart };
})();
