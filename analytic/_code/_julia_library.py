"""The kernels and special functions in Julia. The algorithms are those of `_kernels`."""

JULIA_LIBRARY = r"""
_log(x) = x >= 0 ? log(x) : NaN


_sqrt(x) = x >= 0 ? sqrt(x) : NaN


function _real(f, arguments...)
    try
        return f(arguments...)
    catch problem
        return problem isa DomainError ? NaN : rethrow()
    end
end


_periodic(f, x) = isfinite(x) ? f(x) : NaN


_power(x, y) = x >= 0 || isinteger(y) ? x^y : NaN


# Real Lambert W: its series at the branch point, and elsewhere Newton on w + log(w/z) = 0.
function _lambert_w(z, branch)
    gap = 1 + exp(1.0) * z
    (gap > -1e-15 && (branch == 0 || z <= 0)) || return NaN
    z == 0 && return branch == 0 ? 0.0 : -Inf
    q = (branch == 0 ? 1 : -1) * sqrt(2 * max(gap, 0.0))
    w = -1 + q * (1 + q * (-1 / 3 + q * 11 / 72))
    gap < 2e-5 && return w + q^4 * (-43 / 540 + q * (769 / 17280 - q * 221 / 8505))
    if gap >= 0.3 && branch == 0
        w = log1p(z) * (1 - log1p(log1p(z)) / (2 + log1p(z)))
    elseif gap >= 0.3
        w = log(-z) - log(-log(-z))
    end
    for _ in 1:6
        w = w / (1 + w) * (1 + _log(z / w))
    end
    return w
end


_sum(term, low, high) = sum(term, low:high)


# The double-exponential map x(t) from a to b, and dx/dt. One end may be infinite.
function _mesh(a, b, t, unit=1.0)
    ratio, pace = exp(pi * sinh(t)), pi * cosh(t)
    if isinf(a)
        reach = copysign(unit + abs(b), a) / ratio
        return b + reach, -pace * reach
    elseif isinf(b)
        reach = copysign(unit + abs(a), b) * ratio
        return a + reach, pace * reach
    end
    share = (b - a) / (1 + ratio)
    return (t < 0 ? a + share * ratio : b - share), pace * share * ratio / (1 + ratio)
end


# The first point after low at which f > 0 is no longer as it is there.
function _bisect(f, low, high)
    positive = f(low) > 0
    for _ in 1:64
        middle = (low + high) / 2
        low, high = (f(middle) > 0) == positive ? (middle, high) : (low, middle)
    end
    return high
end


# From a to b, cut at 0 and wherever a guide changes sign.
function _edges(guides, a, b)
    edges = a * b < 0 ? Float64[a, 0, b] : Float64[a, b]
    for guide in guides
        cuts = Float64[]
        for k in 2:length(edges)
            x = [_mesh(edges[k-1], edges[k], i / 64)[1] for i in -176:176]
            y = map(guide, x)
            for i in 2:length(x)
                if !isnan(y[i-1]) && !isnan(y[i]) && xor(y[i-1] > 0, y[i] > 0) && length(cuts) < 64
                    push!(cuts, _bisect(guide, x[i-1], x[i]))
                end
            end
        end
        edges = sort(vcat(edges, cuts); rev=(b < a))
    end
    return edges
end


# The tanh-sinh rule on each piece. NaN unless the rule of half as many nodes agrees.
function _quadrature(g, guides, a, b)
    edges = _edges(guides, a, b)
    fine, coarse, magnitude = 0.0, 0.0, 0.0
    for k in 2:length(edges), i in -256:256
        x, slope = _mesh(edges[k-1], edges[k], i / 64)
        y = g(x)
        (!isfinite(y) && (abs(i) >= 192 || slope == 0)) && continue
        fine += y * slope / 64
        coarse += iseven(i) ? y * slope / 32 : 0.0
        magnitude += abs(y * slope / 64)
    end
    return abs(fine - coarse) <= 1e-5 * magnitude ? fine : NaN
end


# The time that x' = f(x) takes from a to b; NaN if it never arrives.
function _transit(f, guides, a, b)
    slowness(speed) = speed * sign(b - a) > 0 ? 1 / speed : NaN
    return _quadrature(x -> slowness(f(x)), guides, a, b)
end


# A rule with the given weights on Chebyshev's nodes.
function _weighted_sum(g, weights, centre, radius)
    n = length(weights)
    return radius * sum(weights[j] * g(centre + radius * cospi((j - 0.5) / n)) for j in 1:n)
end


# The first zero of f on the way from start to stop, or NaN.
function _next_zero(f, guides, start, stop)
    previous, before = start, f(start)
    before == 0 && return start
    way, edges = sign(before), _edges(guides, start, stop)
    for k in 2:length(edges), i in -128:(isinf(edges[k]) ? 128 : 129)
        x = i > 128 ? edges[k] : _mesh(edges[k-1], edges[k], i / 32)[1]
        y = f(x)
        (way * before > 0 && way * y <= 0) && return _bisect(z -> way * f(z), previous, x)
        previous, before = x, y
    end
    return NaN
end


# Where h falls through 0: brackets in log x, then false position (the Illinois rule).
function _falling_zero(h, guess)
    a = b = log(guess)
    at_a = at_b = asinh(h(guess))
    for _ in 1:30
        at_a * at_b > 0 || break
        a, at_a = b, at_b
        b += sign(at_b)
        at_b = asinh(h(exp(b)))
    end
    for _ in 1:60
        (at_a * at_b < 0 && abs(at_b) > 1e-11) || break
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c = asinh(h(exp(c)))
        a, at_a = at_c * at_b < 0 ? (b, at_b) : (a, at_a / 2)
        b, at_b = c, at_c
    end
    return abs(at_b) < 1e-7 ? exp(b) : NaN
end


_log_add(a, b) = max(a, b) + log1p(exp(-abs(a - b)))


# log((exp(a) - 1)/a).
_log_exprel(a) = abs(a) < 1e-6 ? a / 2 : max(a, 0.0) + log(-expm1(-abs(a))) - log(abs(a))


# log((exp(a) - 1 - a)/a^2).
function _log_exprel2(a)
    abs(a) < 1e-3 && return log(0.5) + a / 3 + a * a / 36
    a > 0 && return a + log(-expm1(-a) - a * exp(-a)) - 2 * log(a)
    return log(expm1(a) - a) - 2 * log(-a)
end


# Solves D u'' + f u' = -source on panels across which the integral of f/D grows by rise. Returns
# the logarithms of u at the start, of its change across each panel, and of each panel's mass.
function _solve(rise, width, source, ahead, absorbing)
    before(logs) = vcat(-1e290, accumulate(_log_add, logs)[1:end-1])
    after(logs) = reverse(before(reverse(logs)))
    total(logs) = foldl(_log_add, logs; init=-1e290)
    later = -vcat(reverse(cumsum(reverse(rise)))[2:end], 0.0)
    spread = width .+ _log_exprel.(-abs.(rise))
    resistance = spread .- later .+ max.(rise, 0.0)
    mass = spread .+ later .+ max.(-rise, 0.0) .+ source
    within = source .+ 2 .* width .+ _log_exprel2.(-rise)
    if !absorbing
        steps = _log_add.(resistance .+ before(mass), within)
        return total(steps[ahead]), steps, mass
    end
    left, right, whole = before(resistance), after(resistance), total(resistance)
    to_left = _log_add.(mass .+ left, source .+ 2 .* width .+ _log_exprel2.(rise))
    to_right = _log_add.(mass .+ right, within)
    result = _log_add(
        total(resistance[ahead]) + total(to_left[.!ahead]),
        total(resistance[.!ahead]) + total(to_right[ahead]),
    )
    up = _log_add.(resistance .+ after(to_right), right .+ to_left)
    down = _log_add.(resistance .+ before(to_left), left .+ to_right)
    steps = max.(up, down) .+ log.(1e-150 .- expm1.(-abs.(up .- down)))
    return result - whole, steps .- whole, mass
end


# The logarithm of a moment on one mesh. The edges run from the target to the far end.
function _log_moment_on(n, f, D, edges, start, absorbing, variance)
    rise, width, source, ahead = Float64[], Float64[], Float64[], Bool[]
    unit, lost = abs(start - edges[1]), false
    for k in 2:length(edges), i in n:-1:1
        x, slope = _mesh(edges[k], edges[k-1], 6 * (i - 0.5) / n - 3, unit)
        slope == 0 && continue
        drift, diffusion, inside = f(x), D(x), abs(edges[k] - edges[1]) <= unit
        lost = isnan(drift) || !(diffusion > 0) || isinf(diffusion)
        (lost && (inside || absorbing)) && return NaN
        lost && break
        own = clamp(drift, -1e150, 1e150) * slope * 6 / n / diffusion
        pushfirst!(rise, clamp(own, -1e200, 1e200))
        pushfirst!(width, log(abs(slope * 6 / n)))
        pushfirst!(source, -log(diffusion))
        pushfirst!(ahead, inside)
    end
    length(rise) > div(n, 16) || return NaN
    result, diverges, unknown = NaN, false, false
    for moment in 0:Int(variance)
        result, steps, mass = _solve(rise, width, source, ahead, absorbing)
        # A moment is infinite if its mass does not die away towards the far end.
        k, m = moment * div(n, 32) + 1, (moment + 1) * div(n, 32) + 1
        own = width .+ source .+ _log_exprel.(rise)
        diverges |= !lost && sum(rise[k:m-1]) + own[m] - own[k] < 0
        unknown |= mass[k] > maximum(mass[.!ahead]; init=-1e290) - 14 && !(lost && moment == 1)
        source = log(2.0) .+ 2 .* (steps .- width)
    end
    return absorbing ? result : diverges ? Inf : unknown ? NaN : result
end


# The logarithm of the mean or variance of the time to reach target (or far, if absorbing), from
# exact solutions on panels, extrapolated to panels of no width.
function _log_moment(f, D, guides, start, target, far, absorbing, variance)
    edges = sort(vcat(_edges(guides, target, far), start); rev=(far < target))
    coarse = _log_moment_on(1024, f, D, edges, start, absorbing != 0, variance != 0)
    fine = _log_moment_on(2048, f, D, edges, start, absorbing != 0, variance != 0)
    gap = isinf(fine) ? 0.0 : fine - coarse
    return abs(gap) < 1e-3 + 1e-6 * abs(fine) ? fine + gap / 3 : NaN
end
"""
