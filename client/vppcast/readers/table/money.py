"""Money as headers name it: whole currencies, their hundredths and thousandths, and their multiples."""

import re

_CODES = (
    "eur usd gbp chf dkk nok sek isk pln czk huf ron bgn rsd uah rub try aud nzd cad mxn brl clp ars "
    "jpy cny rmb krw twd hkd sgd inr pkr idr vnd thb myr php zar ngn kes egp ils aed sar"
)
CURRENCIES = {*_CODES.split(), *"€$£¥₹", "euro", "euros", "dollar", "dollars", "kr", "rs", "zł", "kc", "ft"}
# These name money only where a price is certain: LV is also low voltage, and R a phase.
_WHOLE_IN_A_PRICE = "r rm lei leu lv us pound pounds yen yuan won rupee rupees rand baht 元 円 руб грн лв"
PRICE_WORDS = {"price", "prices", "preis", "prix", "prijs", "cost", "tariff"}

_HUNDREDTHS = (
    "ct cts cent cents ¢ centime centimes centimo centimos centavo centavos centesimi snt senti sentti "
    "pence penny gbx ore øre aurar rp rappen gr grosz groszy hal haler haleru filler bani stotinki "
    "kop kopeck kopecks kopek kopeks коп kurus krs paisa paise sen satang fen 分 銭 agorot halala halalas kobo "
    "tiyin tiyn tetri lipa pesewa pesewas piastre piastres qəpik thebe ngwee centai sents aur poisha λεπτα ст"
)
_THOUSANDTHS = "mill mills millime millimes baisa baiza 厘"
_FRACTIONS = dict.fromkeys(_HUNDREDTHS.split(), 0.01) | dict.fromkeys(_THOUSANDTHS.split(), 0.001)

_ANY = "|".join([*_CODES.split(), "euros?", "kr"])
# EURc, eurocent and cEUR; USc and ZAc take the country alone.
_JOINED_CENTS = re.compile(rf"(?:{_ANY}|us|au|nz|ca|za)(?:c|cts?|cents?)|(?:c|ct|cent)(?:{_ANY})")
# A fils is a hundredth in one country, and a thousandth in the next.
_MULTIPLE = re.compile(
    rf"thousands?|millions?|billions?|hundreds?|tenths?|tausend|tsd|mio|mln|mil|miles|milliers?|bn|tys|tis|тыс|млн"
    rf"|nghin|ribu|tusen|tusind|duizend|migliaia|角|lakhs?|crores?|fils|x?10+|000s?|[千万].*|(?:[kmt]|milli|kilo|mega)(?:{_ANY}|cents?|ct)"
)


def is_doubtful(word: str) -> bool:
    """Whether a word before the stroke may or may not be a whole currency. Rp is Rappen, and rupiah too."""
    return word == "rp" or not (
        word in {*CURRENCIES, *PRICE_WORDS, *_WHOLE_IN_A_PRICE.split(), "c", "p"} or fraction(word)
    )


def with_signs_spelled(text: str) -> str:
    """Spells out a letter that is attached to a sign, as in c€ or k$. Apart from it, as in `Zone K $`, it is a name."""
    text = re.sub(r"(?<![^\W_])(?:c ?|C)[€$]|[€$][cC](?![^\W_])|GBp", " cent ", text)
    return re.sub(r"(?<![^\W_])[kKmMT][€$£]|[€$£][kKmM](?= ?/| per)", " thousand ", text)


def fraction(word: str) -> float | None:
    """The share of a whole currency that a word such as pence or mills stands for."""
    return 0.01 if _JOINED_CENTS.fullmatch(word) else _FRACTIONS.get(word)


def is_multiple(word: str) -> bool:
    """Whether a word such as thousand or kNOK scales a unit. That is left to the keys `unit` and `scale`."""
    return bool(_MULTIPLE.fullmatch(word))
