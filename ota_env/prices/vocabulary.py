"""The words of headers and dates in the common languages, in lower case and without accents."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


def plain(text: str) -> str:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", bare).replace("ı", "i").replace("ł", "l")


CLOSE = _words(
    "close closing closeprice adjclose schluss schlusskurs schlusspreis clôture fermeture cierre chiusura fechamento "
    "fecho slot slotkoers zamknięcie zamknięcia kapanış stängning stängningskurs slutkurs lukkekurs päätös závěr záró "
    "закрытие закрытия закриття penutupan 收盘 收盤 終値 종가"
)
LAST = _words(
    "last settle settlement zuletzt letzter dernier último última laatste ostatnio senaste şimdi son последняя terakhir"
)
PRICE = _words(
    "price prices rate value mid spot nav quote px preis kurs wert prix cours valeur taux precio valor cotización "
    "prezzo valore preço cotação prijs koers cena fiyat pris hinta ár árfolyam цена курс ціна harga 价格 價格 価格 가격"
)
ADJUSTED = _words("adj adjusted adjclose ajusté ajustado bereinigt")
OPENING = _words(
    "open opening start begin from eröffnung eröffn erster ouverture ouv apertura abertura otwarcie açılış откр "
    "открытие 开盘 始値 시가"
)
EXTREME = _words(
    "high low max min hoch tief haut bas máximo mínimo máxima mínima massimo minimo hoog laag najwyższy najniższy "
    "yüksek düşük макс мин 最高 最低 高値 安値 고가 저가"
)
NOT_A_PRICE = _words(
    "volume vol volumen wolumen volym hacim umsatz объем qty quantity amount size count trades turnover cap change "
    "chg var variation % percent prev previous vortag id unnamed dividends splits 成交量 出来高 거래량"
)
TIME = _words(
    "date dates time timestamp datetime ts unix epoch day month year period hour datum zeit uhrzeit zeitstempel tag "
    "fecha hora heure jour data ora tijd czas godzina tarih dato tid päivä "
    "tanggal дата время 日期 时间 時間 日付 日時 날짜 일자"
)
CLOCK = _words("time hour minute zeit uhrzeit hora heure ora tijd czas godzina время")
DATE_PARTS = [
    _words("year yr yyyy jahr année an año anno ano jaar rok år год 年"),
    _words("month mon monat mois mes mese mês maand miesiąc månad месяц 月"),
    _words("day dd tag jour día giorno dag dzień день 日"),
    _words("hour hr hh stunde heure hora ora uur godzina час"),
    _words("minute min minuto minuut minuta минута"),
    _words("second sec sekunde seconde segundo"),
]
ENDING = CLOSE | EXTREME | _words("end to expiry expiration maturity updated realtime")
SYMBOL = _words("symbol ticker pair name instrument asset currency coin market code isin contract symbole símbolo")
SUMMARY = _words("total totals sum average mean summe gesamt somme totale razem итого 合计 合計")
ENGLISH_PRICE = _words("close closing last price value rate adj c")

MONTHS = [
    _words(names)
    for names in (
        "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia января январь ocak",
        "february februar février febrero febbraio fevereiro februari luty lutego февраля февраль şubat",
        "march märz mrz maerz mars marzo março maart mrt marzec marca марта mart",
        "april avril abril aprile kwiecień kwietnia апреля апрель nisan",
        "may mai mayo maggio maio mei maj maja мая май mayıs",
        "june juni juin junio giugno junho czerwiec czerwca июня июнь haziran",
        "july juli juillet julio luglio julho lipiec lipca июля июль temmuz",
        "august août agosto augustus augusti sierpień sierpnia августа ağustos",
        "september septembre septiembre settembre setembro wrzesień września сентября сентябрь eylül",
        "october oktober octobre octubre ottobre outubro październik października октября октябрь ekim",
        "november novembre noviembre novembro listopad listopada ноября ноябрь kasım",
        "december dezember décembre diciembre dicembre dezembro grudzień grudnia декабря декабрь aralık",
    )
]
MISSING = ["", ".", "..", "-", "--", "–", "—", "?", "null", "none", "nan", "nat", "na", "n/a", "n.a.", "n/e", "nd"]
MISSING += ["#n/a", "#n/a n/a", "#nv", "<na>", "\\n"]

_UNSPACED = [
    w for w in CLOSE | PRICE | OPENING | EXTREME | NOT_A_PRICE | TIME if unicodedata.east_asian_width(w[0]) == "W"
]
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}


def tokens(label: str) -> frozenset[str]:
    """The words of a header, however they are joined."""
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)).strip()
    found = {word for word in _UNSPACED if word in text} or set(re.findall(r"[^\W\d_]+|%", _LETTERS.get(text, text)))
    return frozenset(found)


def month_number(word: str) -> int:
    """1 to 12 for a month's name or the start of one, and 0 for anything else."""
    word = plain(word)
    fitting = [
        n for n, names in enumerate(MONTHS, 1) if len(word) >= 3 and any(name.startswith(word) for name in names)
    ]
    return fitting[0] if len(fitting) == 1 else 0
