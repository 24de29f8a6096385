"""The kernels and special functions in C. The algorithms are those of `_kernels`."""

C_LIBRARY = r"""
typedef double (*nc_function)(double x, const void *scope);


static double nc_min(double a, double b) { return a < b || isnan(a) ? a : b; }


static double nc_max(double a, double b) { return a > b || isnan(a) ? a : b; }


static double nc_mod(double a, double b) { return a - b * floor(a / b); }


static double nc_sign(double a) { return a > 0 ? 1.0 : a < 0 ? -1.0 : a; }


// Real Lambert W: its series at the branch point, and elsewhere Newton on w + log(w/z) = 0.
static double nc_lambert_w(double z, int branch)
{
    const double gap = 1 + 2.718281828459045 * z;
    if (!(gap > -1e-15)) return NAN;
    if (z == 0) return branch ? -INFINITY : 0.0;
    const double q = (branch ? -1 : 1) * sqrt(gap > 5e-17 ? 2 * gap : 0);
    double w = -1 + q * (1 + q * (-1.0 / 3 + q * 11 / 72));
    if (gap < 2e-5) return w + pow(q, 4) * (-43.0 / 540 + q * (769.0 / 17280 - q * 221 / 8505));
    if (gap >= 0.3 && branch) w = log(-z) - log(-log(-z));
    if (gap >= 0.3 && !branch) w = log1p(z) * (1 - log1p(log1p(z)) / (2 + log1p(z)));
    for (int i = 0; i < 6; i++) w = w / (1 + w) * (1 + log(z / w));
    return w;
}


static double nc_sum(const void *s, nc_function term, double low, double high)
{
    double total = 0;
    for (double k = low; k <= high; k++) total += term(k, s);
    return total;
}


// The double-exponential map x(t) from a to b, and dx/dt. One end may be infinite.
static double nc_mesh(double a, double b, double t, double unit, double *slope)
{
    const double pi = 3.141592653589793, ratio = exp(pi * sinh(t)), pace = pi * cosh(t);
    if (isinf(a) || isinf(b)) {
        const double end = isinf(a) ? b : a, reach = copysign(unit + fabs(end), isinf(a) ? a : b);
        *slope = pace * (isinf(a) ? -reach / ratio : reach * ratio);
        return end + (isinf(a) ? reach / ratio : reach * ratio);
    }
    const double share = (b - a) / (1 + ratio);
    *slope = pace * share * ratio / (1 + ratio);
    return t < 0 ? a + share * ratio : b - share;
}


// The first point after low at which sign * f > 0 is no longer as it is there.
static double nc_bisect(const void *s, nc_function f, double sign, double low, double high)
{
    const int positive = sign * f(low, s) > 0;
    for (int i = 0; i < 64 && fabs(high - low) > 2e-16 * fabs(high); i++) {
        const double middle = (low + high) / 2;
        if ((sign * f(middle, s) > 0) == positive) low = middle; else high = middle;
    }
    return high;
}


// Cuts the range at 0 and wherever a guide changes sign. Returns the number of edges, below 512.
static int nc_edges(const void *s, const nc_function *guides, double a, double b, double *edges)
{
    int count = 0;
    edges[count++] = a;
    if (a * b < 0) edges[count++] = 0;
    edges[count++] = b;
    for (; *guides; guides++) {
        for (int piece = 0, room = 64; piece + 1 < count; piece++) {
            const double left = edges[piece], right = edges[piece + 1];
            double slope, last = NAN, before = NAN;
            for (int i = -176; i <= 176 && room && count < 510; i++) {
                const double x = nc_mesh(left, right, i / 64.0, 1, &slope), y = (*guides)(x, s);
                if (!isnan(y) && !isnan(before) && (y > 0) != (before > 0)) {
                    for (int k = count++; k > piece + 1; k--) edges[k] = edges[k - 1];
                    edges[++piece] = nc_bisect(s, *guides, 1, last, x);
                    room--;
                }
                last = x, before = y;
            }
        }
    }
    return count;
}


// The tanh-sinh rule for g, or for 1/g if g must have the given sign. NaN unless it has converged.
static double nc_tanh_sinh(
    const void *s, nc_function g, const nc_function *guides, double a, double b, double sign)
{
    double edges[512], fine = 0, coarse = 0, size = 0;
    const int count = nc_edges(s, guides, a, b, edges);
    for (int piece = 0; piece + 1 < count; piece++) {
        for (int i = -256; i <= 256; i++) {
            double slope, y = g(nc_mesh(edges[piece], edges[piece + 1], i / 64.0, 1, &slope), s);
            if (sign != 0) y = y * sign > 0 ? 1 / y : NAN;
            if (!isfinite(y) && (abs(i) >= 192 || slope == 0)) continue;
            fine += y * slope / 64, size += fabs(y * slope / 64);
            if (i % 2 == 0) coarse += y * slope / 32;
        }
    }
    return fabs(fine - coarse) <= 1e-5 * size ? fine : NAN;
}


static double nc_quadrature(
    const void *s, nc_function g, const nc_function *guides, double a, double b)
{
    return nc_tanh_sinh(s, g, guides, a, b, 0);
}


// The time that x' = f(x) takes from a to b; NaN if it never arrives.
static double nc_transit(
    const void *s, nc_function f, const nc_function *guides, double a, double b)
{
    return nc_tanh_sinh(s, f, guides, a, b, b > a ? 1 : -1);
}


// A rule with the given weights on Chebyshev's nodes.
static double nc_weighted_sum(
    const void *s, nc_function g, const double *weights, int count, double centre, double radius)
{
    double total = 0;
    for (int j = 0; j < count; j++)
        total += weights[j] * g(centre + radius * cos(3.141592653589793 * (j + 0.5) / count), s);
    return radius * total;
}


// The first zero of f on the way from start to stop, or NaN.
static double nc_next_zero(
    const void *s, nc_function f, const nc_function *guides, double start, double stop)
{
    double edges[512], slope, last = start, before = f(start, s);
    const double sign = nc_sign(before);
    if (before == 0) return start;
    const int count = nc_edges(s, guides, start, stop, edges);
    for (int piece = 0; piece + 1 < count; piece++) {
        const double end = edges[piece + 1];
        for (int i = -128; i <= 128 + !isinf(end); i++) {
            const double x = i > 128 ? end : nc_mesh(edges[piece], end, i / 32.0, 1, &slope);
            const double y = f(x, s);
            if (sign * before > 0 && sign * y <= 0) return nc_bisect(s, f, sign, last, x);
            last = x, before = y;
        }
    }
    return NAN;
}


// Where h falls through 0: brackets in log x, then false position (the Illinois rule).
static double nc_falling_zero(const void *s, nc_function h, double guess)
{
    double a = log(guess), b = a, at_a = asinh(h(guess, s)), at_b = at_a;
    for (int i = 0; i < 30 && at_a * at_b > 0; i++) {
        a = b, at_a = at_b;
        b += at_b > 0 ? 1 : -1, at_b = asinh(h(exp(b), s));
    }
    for (int i = 0; i < 60 && at_a * at_b < 0 && fabs(at_b) > 1e-11; i++) {
        const double c = b - at_b * (b - a) / (at_b - at_a), at_c = asinh(h(exp(c), s));
        if (at_c * at_b < 0) a = b, at_a = at_b; else at_a /= 2;
        b = c, at_b = at_c;
    }
    return fabs(at_b) < 1e-7 ? exp(b) : NAN;
}


// log(exp(a) + exp(b)).
static double nc_log_add(double a, double b)
{
    return (a > b ? a : b) + log1p(exp(-fabs(a - b)));
}


// log((exp(a) - 1)/a).
static double nc_log_exprel(double a)
{
    return fabs(a) < 1e-6 ? a / 2 : fmax(a, 0) + log(-expm1(-fabs(a))) - log(fabs(a));
}


// log((exp(a) - 1 - a)/a^2).
static double nc_log_exprel2(double a)
{
    if (fabs(a) < 1e-3) return log(0.5) + a / 3 + a * a / 36;
    return a > 0 ? a + log(-expm1(-a) - a * exp(-a)) - 2 * log(a) : log(expm1(a) - a) - 2 * log(-a);
}


// A stretch with constant drift f and diffusion D. phi, the integral of f/D, grows by rise across
// it and is later at its end. All else is a logarithm.
typedef struct {
    double rise, later, width, source, resistance, mass, left, to_left, before, step;
    int ahead;
} (nc_panel);


// Solves D u'' + f u' = -source. Returns u at the start, and leaves its change in each panel.
static double nc_solve(nc_panel *panels, int count, int absorbing)
{
    const double zero = -1e290;
    double left = zero, before = zero, behind = zero, to_behind = zero, result = zero;
    for (nc_panel *p = panels; p < panels + count; p++) {
        const double spread = p->width + nc_log_exprel(-fabs(p->rise));
        const double own = p->source + 2 * p->width;
        p->resistance = spread - p->later + fmax(p->rise, 0);
        p->mass = spread + p->later + fmax(-p->rise, 0) + p->source;
        p->left = left, p->before = before;
        if (absorbing) {
            p->to_left = nc_log_add(p->mass + left, own + nc_log_exprel2(p->rise));
            left = nc_log_add(left, p->resistance), before = nc_log_add(before, p->to_left);
            if (!p->ahead) behind = left, to_behind = before;
        } else {
            p->step = nc_log_add(p->resistance + before, own + nc_log_exprel2(-p->rise));
            before = nc_log_add(before, p->mass);
            if (p->ahead) result = nc_log_add(result, p->step);
        }
    }
    if (!absorbing) return result;
    double right = zero, after = zero;
    for (int k = count - 1; k >= 0; k--) {
        nc_panel *p = panels + k;
        const double within = p->source + 2 * p->width + nc_log_exprel2(-p->rise);
        const double to_right = nc_log_add(p->mass + right, within);
        const double up = nc_log_add(p->resistance + after, right + p->to_left);
        const double down = nc_log_add(p->resistance + p->before, p->left + to_right);
        p->step = fmax(up, down) + log(1e-150 - expm1(-fabs(up - down))) - left;
        right = nc_log_add(right, p->resistance), after = nc_log_add(after, to_right);
        if (p->ahead) result = nc_log_add(right + to_behind, behind + after) - left;
    }
    return result;
}


// The logarithm of a moment on one mesh. The edges run from the target to the far end.
static double nc_log_moment_on(const void *s, int n, nc_function f, nc_function D,
    const double *edges, int pieces, double start, int absorbing, int variance)
{
    nc_panel *all = malloc(sizeof *all * (size_t) (n * pieces));
    if (!all) return NAN;
    const double unit = fabs(start - edges[0]);
    nc_panel *end = all + n * pieces, *p = end;
    double phi = 0;
    int lost = 0, lost_ahead = 0;
    for (int piece = 0; piece < pieces && !lost; piece++) {
        const int ahead = fabs(edges[piece + 1] - edges[0]) <= unit;
        for (int i = n - 1; i >= 0 && !lost; i--) {
            double slope;
            const double t = 6 * (i + 0.5) / n - 3;
            const double x = nc_mesh(edges[piece + 1], edges[piece], t, unit, &slope);
            const double drift = f(x, s), diffusion = D(x, s), width = slope * 6 / n;
            if (slope == 0) continue;
            lost = isnan(drift) || !(diffusion > 0) || isinf(diffusion), lost_ahead = lost && ahead;
            if (lost) break;
            const double rise = fmin(fmax(drift, -1e150), 1e150) * width / diffusion;
            *--p = (nc_panel) {.rise = fmin(fmax(rise, -1e200), 1e200), .later = phi,
                .width = log(fabs(width)), .source = -log(diffusion), .ahead = ahead};
            phi -= p->rise;
        }
    }
    const int count = (int) (end - p);
    const int usable = count > n / 16 && !lost_ahead && !(lost && absorbing);
    int diverges = 0, unknown = 0;
    double result = NAN;
    for (int moment = 0; usable && moment <= variance; moment++) {
        result = nc_solve(p, count, absorbing);
        // A moment is infinite if its mass does not die away towards the far end.
        const int k = moment * n / 32, m = k + n / 32;
        double heaviest = -1e290, growth = p[m].width + p[m].source + nc_log_exprel(p[m].rise);
        growth -= p[k].width + p[k].source + nc_log_exprel(p[k].rise);
        for (int i = k; i < m; i++) growth += p[i].rise;
        for (int i = 0; i < count; i++) if (!p[i].ahead) heaviest = fmax(heaviest, p[i].mass);
        diverges |= !lost && growth < 0;
        unknown |= p[k].mass > heaviest - 14 && !(lost && moment);
        for (int i = 0; i < count; i++) p[i].source = log(2.0) + 2 * (p[i].step - p[i].width);
    }
    if (!absorbing) result = diverges ? INFINITY : unknown ? NAN : result;
    free(all);
    return result;
}


// The logarithm of the mean or variance of the time to reach target (or far, if absorbing), from
// exact solutions on panels, extrapolated to panels of no width.
static double nc_log_moment(const void *s, nc_function f, nc_function D, const nc_function *guides,
    double start, double target, double far_end, double absorbing, double variance)
{
    double edges[512], logs[2];
    int k = nc_edges(s, guides, target, far_end, edges);
    const int pieces = k;
    for (; k > 1 && fabs(edges[k - 1] - target) > fabs(start - target); k--)
        edges[k] = edges[k - 1];
    edges[k] = start;
    for (int i = 0; i < 2; i++)
        logs[i] = nc_log_moment_on(
            s, 1024 << i, f, D, edges, pieces, start, absorbing != 0, variance != 0);
    const double gap = isinf(logs[1]) ? 0 : logs[1] - logs[0];
    return fabs(gap) < 1e-3 + 1e-6 * fabs(logs[1]) ? logs[1] + gap / 3 : NAN;
}
"""
