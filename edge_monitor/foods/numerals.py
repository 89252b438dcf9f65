"""The value of the words that the tagger marks as a number, in any of its languages."""

import math
import re
import unicodedata

_COUNTING = """
one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen
eins zwei drei vier funf sechs sieben acht neun zehn elf zwolf dreizehn vierzehn funfzehn sechzehn
un deux trois quatre cinq six sept huit neuf dix onze douze treize quatorze quinze seize
uno dos tres cuatro cinco seis siete ocho nueve diez once doce trece catorce quince dieciseis
una due tre quattro cinque sei sette otto nove dieci undici dodici tredici quattordici quindici sedici
um dois tres quatro cinco seis sete oito nove dez onze doze treze catorze quinze dezesseis"""
_TENS = """
ten twenty thirty forty fifty sixty seventy eighty ninety
zehn zwanzig dreissig vierzig funfzig sechzig siebzig achtzig neunzig
dizaine vingt trente quarante cinquante soixante septante huitante nonante
diez veinte treinta cuarenta cincuenta sesenta setenta ochenta noventa
decina venti trenta quaranta cinquanta sessanta settanta ottanta novanta
dez vinte trinta quarenta cinquenta sessenta setenta oitenta noventa"""
_HUNDREDS = """
cien doscientos trescientos cuatrocientos quinientos seiscientos
cem duzentos trezentos quatrocentos quinhentos seiscentos"""
_OTHERS = {
    1: "a an ein eine einen einem einer une un' uma",
    1.5: "anderthalb eineinhalb",
    2: "zweit duas both beide twice double doppelte doble doppio doppia duplo dupla",
    3: "triple dritt",
    4: "viert",
    17: "seventeen",
    18: "eighteen",
    19: "nineteen",
    20: "veinti vingtaine",
}
# These multiply the number before them: "two thirds", "half a dozen".
_FACTORS = {
    0.01: "% percent prozent",
    1 / 12: "twelfth zwolftel",
    1 / 10: "tenth zehntel dixieme decimo",
    1 / 8: "eighth eighths achtel huitieme octavo ottavo oitavo",
    1 / 6: "sixth sixths sechstel sixieme sexto sesto",
    1 / 5: "fifth fifths funftel cinquieme quinto",
    1 / 4: "quarter quarters fourth fourths viertel quart quarts cuarto cuarta cuartos quarto quarti quartos",
    1 / 3: "third thirds drittel tiers tercio tercera tercios terzo terzi terco tercos",
    1 / 2: "half halves halb halbe halben halbes halber halfte demi demie moitie medio media mitad "
    "mezzo mezza meta meio meia metade",
    3 / 4: "most meiste grossteil presque casi quasi quase",
    2: "couple pair par paio",
    3: "few several paar einige mehrere quelques plusieurs unos unas varios varias algunos algunas "
    "qualche alcuni alcune uns umas alguns algumas",
    12: "dozen dutzend douzaine docena dozzina duzia",
    100: "hundred hundert cent cents ciento cento",
}
_RANGE = frozenset(["-", "to", "or", "bis", "oder", "a", "ou", "o"])

FACTORS = {word: value for value, words in _FACTORS.items() for word in words.split()}
NUMBERS: dict[str, float] = {word: value for value, words in _OTHERS.items() for word in words.split()} | {
    word: step * place
    for step, table in [(1, _COUNTING), (10, _TENS), (100, _HUNDREDS)]
    for line in table.splitlines()
    for place, word in enumerate(line.split(), 1)
}
# German and Italian write a number as one word: "zweihundertfünfzig".
_PART = re.compile("|".join(sorted([*NUMBERS, *FACTORS, "und"], key=len, reverse=True)))


def value(words: list[str], thousands: bool = False) -> float | None:
    """What plain words add up to. A range is its middle. With `thousands`, "1,200" and "1.200" are 1200."""
    for at in range(1, len(words) - 1):
        if words[at] in _RANGE and words[at + 1] not in FACTORS:
            low, high = _sum(words[:at], thousands), _sum(words[at + 1 :], thousands)
            if low and high and high > low and (words[at] != "a" or low >= 1):
                return (low + high) / 2
            break
    return _sum(words, thousands)


def _sum(words: list[str], thousands: bool) -> float | None:
    terms: list[float] = []
    joined = False
    for word in (part for whole in words for part in _parts(whole)):
        number = _digits(word, thousands)
        if word in FACTORS:
            terms.append(FACTORS[word] * (terms.pop() if joined else 1))
        elif number is None and word not in NUMBERS:
            joined = joined and word in ("-", "of")
            continue
        elif number is not None:
            terms.append(number)
        elif not (joined and NUMBERS[word] == 1 and terms[-1] < 1):  # the article of "half a"
            terms.append(NUMBERS[word])
        joined = True
    return sum(terms) if terms and math.isfinite(sum(terms)) else None


def _parts(word: str) -> list[str]:
    parts = _PART.findall(word)
    return parts if "".join(parts) == word else [word]


def _digits(word: str, thousands: bool) -> float | None:
    if not word[-1].isdecimal():
        return unicodedata.numeric(word, None) if len(word) == 1 else None
    if thousands and re.fullmatch(r"[1-9][.,]\d{3}", word):
        return float(word[0] + word[2:])
    above, _, below = word.replace("\u2044", "/").replace(",", ".").partition("/")
    try:
        return float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):  # a time, a date or "1/0"
        return None
