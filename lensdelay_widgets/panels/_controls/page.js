// Runs once for each view of a panel, with `this` an image inside it. It tells the kernel how much room the
// plots have, and names for screen readers what ipywidgets and ipympl leave unnamed.
const start = attempts => {
    const root = this.closest('.ld-root'), box = root?.querySelector('.ld-room input');
    if (!box || !root.isConnected) return attempts && setTimeout(() => start(attempts - 1), 100);
    let timer;
    const measure = () => {
        const width = Math.max(0, ...[...root.querySelectorAll('.ld-main')].map(main => main.clientWidth));
        const room = `${width} ${window.innerHeight}`;
        if (!width || box.value === room) return;
        box.value = room;
        box.dispatchEvent(new Event('change', {bubbles: true}));
    };
    const name = () => {
        for (const handle of root.querySelectorAll('[role=slider]:not([aria-label])')) {
            const label = handle.closest('.widget-slider').querySelector('label').textContent;
            const end = !handle.closest('.noUi-base').querySelector('.noUi-handle-upper') ? ''
                : handle.classList.contains('noUi-handle-upper') ? ', highest' : ', lowest';
            if (label) handle.setAttribute('aria-label', label + end);
        }
        for (const button of root.querySelectorAll('.jupyter-matplotlib-button:not([aria-label])'))
            button.setAttribute('aria-label', button.title.split('\n')[0]);
        for (const canvas of root.querySelectorAll('.jupyter-matplotlib-canvas-div:not([aria-label])')) {
            canvas.setAttribute('role', 'img');
            canvas.setAttribute('aria-label', 'Plots. The result is also given in words above.');
        }
    };
    const soon = () => {
        clearTimeout(timer);
        timer = setTimeout(() => { measure(); name() }, 120);
    };
    new ResizeObserver(soon).observe(root);
    new MutationObserver(soon).observe(root, {childList: true, subtree: true});
};
start(600);
