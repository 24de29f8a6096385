"""Names as symbols, in LaTeX that any name is safe in."""

import re
import unicodedata

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega varepsilon vartheta varphi"
)
GREEK = {
    *_LOWER.split(),
    *["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"],
}


def name_latex(name: str) -> str:
    """A name as a symbol: ``tau_m`` and ``τ_m`` are both a tau with the subscript m."""
    head, *subscripts = [part for part in name.split("_") if part] or ["_"]
    if numbered := re.fullmatch(r"(\D+)(\d+)", head):
        head, subscripts = numbered[1], [numbered[2], *subscripts]
    below = ",".join(map(_word, subscripts))
    primes = "'" * (len(name) - len(name.rstrip("_")))
    written = _word(head) + (f"_{{{below}}}" if below else "")
    return f"{{{written}{primes}}}" if primes else written


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    if len(word) == 2 and word[0] == "Δ":
        return rf"\Delta {letter_latex(word[1])}"
    letters = "".join(map(letter_latex, word)).strip()
    return letters if len(word) == 1 or word.isdigit() else rf"\mathrm{{{letters}}}"


def letter_latex(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character)[0]
    if plain.isascii() and plain.isalnum():
        return plain
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain, ""))
    if greek:
        name = greek[2].lower().replace("lamda", "lambda")
        name = name.capitalize() if greek[1] == "CAPITAL" else name
        if name in GREEK:
            return f"\\{name} "
    return r"\_" if plain == "_" else rf"\mathrm{{u{ord(character):04X}}}"
