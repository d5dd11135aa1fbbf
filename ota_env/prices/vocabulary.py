"""The words of headers and dates in the common languages, in lower case and without accents."""

import re
import unicodedata
from functools import lru_cache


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
ENERGY_PRICE = _words("lmp lbmp rrp hoep intensity intensité intensität intensidad")
PRICE = ENERGY_PRICE | _words(
    "price prices rate value mid spot nav quote px preis kurs wert prix cours valeur taux precio valor cotización "
    "prezzo valore preço cotação prijs koers cena fiyat pris hinta ár árfolyam цена курс ціна harga "
    "价格 價格 価格 가격 preise precios prezzi prijzen priser ceny fiyatı プライス 电价"
)
ADJUSTED = _words("adj adjusted adjclose ajusté ajustado bereinigt")
OPENING = _words(
    "open opening start begin from eröffnung eröffn erster ouverture ouv apertura abertura otwarcie açılış откр "
    "открытие 开盘 始値 시가"
)
BEGINNING = OPENING | _words(
    "beginning starting starts hb von ab beginn début desde inicio inizio van od fra från 開始 开始"
)
END = _words("end ends ending ended he to until bis ende fin hasta fine fim eind einde tot til till slut 終了 结束")
EXTREME = _words(
    "high low max min hoch tief haut bas máximo mínimo máxima mínima massimo minimo hoog laag najwyższy najniższy "
    "yüksek düşük макс мин 最高 最低 高値 安値 고가 저가"
)
PREVIOUS = _words(
    "prev previous prior yesterday vortag vortages vorheriger anterior précédent précédente veille precedente "
    "vorige poprzedni poprzednie önceki пред 前日 前收 昨收 전일"
)
NOT_A_PRICE = PREVIOUS | _words(
    "volume vol volumen wolumen volym hacim umsatz объем qty quantity amount size count trades turnover cap change "
    "chg var variation % percent id unnamed dividends splits 成交量 出来高 거래량 総量"
)
FORECAST = _words(
    "forecast forecasts forecasted fcst predicted prediction pred predispatch estimate estimated expected projected "
    "prognose prognosis vorhersage prévision prévu previsión previsto prevista previsione previsão voorspelling "
    "verwachting prognoza prognos ennuste tahmin прогноз 予測 预测"
)
PREDICTED = FORECAST - {"estimate", "estimated"}  # the past may be estimated too
YES = _words("true t yes y 1 1.0 x ja wahr oui vrai sí")
NO = _words("false f no n 0 0.0 nein nee falsch non faux")
ACTUAL = _words(
    "actual actuals observed measured realised realized outturn real true ist istwert tatsächlich réel réalisé reale "
    "effettivo werkelijk rzeczywista faktisk utfall toteutunut gerçekleşen факт 実績 实际"
)
ANY_PRICE = CLOSE | LAST | PRICE
OTHER_FIELD = NOT_A_PRICE | OPENING | EXTREME
TIME = _words(
    "date dates time timestamp datetime ts unix epoch day month year period hour datum zeit uhrzeit zeitstempel tag "
    "fecha hora heure jour data ora tijd czas godzina tarih dato tid päivä "
    "tanggal дата время 日期 时间 時間 日付 日時 날짜 일자"
)
HOUR = _words("hour hours hr hh he hb stunde heure hora ora uur godzina godz hodina timme tunti saat óra час 時 时")
MINUTE = _words("minute min minuto minuut minuta минута")
SECOND = _words("second sec sekunde seconde segundo")
CLOCK = HOUR | _words("time minute zeit uhrzeit tijd czas время 時刻 時間 时间")
QUARTER = _words("quarter qh viertelstunde quart cuarto quarto kwartier kwadrans kvart")
PERIOD = QUARTER | _words(
    "period periode periodo perioda interval intervall intervalle intervalo intervallo okres sp ptu isp mtu block "
    "halfhour период コマ 時刻コード 时段"
)
COUNTER = HOUR | PERIOD | _words("id ptid point no nr num number code seq sequence version run type flag")
REPEAT = _words("repeated repeat dst")
DATE_PARTS = [
    _words("year yr yyyy jahr année an año anno ano jaar rok år год 年"),
    _words("month mon monat mois mes mese mês maand miesiąc månad месяц 月"),
    _words("day dd tag jour día giorno dag dzień день 日"),
]
OTHER_TIME = CLOSE | EXTREME | _words("expiry expiration maturity updated realtime created published publish issued")
OTHER_TIME |= _words("modified retrieved fetched ingested downloaded")
"""Words for a time other than the price's own, such as that of the download."""
LOGGING = _words(
    "changed lastchanged lastupdated update reported received recv recorded loaded inserted scraped collected run "
    "publication revised revision"
)
"""Words for when a row was written. Such a time serves if it comes first, and contradicts no other."""
WRITTEN = LOGGING | _words("created creation updated modified retrieved fetched ingested downloaded snapshot")
"""Words for when a row was written or fetched."""
_ISSUE = re.compile(
    r"cut ?off|\bissu(e|ance)|issued|publi(sh|[ck]a|e)|pubblica|\bas ?of|vintage|\borigin\b|\bmade\b|generated|"
    r"\binit(iali[sz]|\b|time|date)|\b(reference|ref|base|analysis) ?time|\b(model)?run(\b|date|time)|"
    r"erstell|veroffentlich|ausgabe"
)
LEAD = _words("lead leadtime horizon ahead step h")
"""Words for how far ahead a forecast looks."""
TARGET = _words("target valid delivery ds")
"""Words for the time that a forecast is for."""
SYMBOL = _words("symbol ticker pair name instrument asset currency coin market code isin contract symbole símbolo")
SYMBOL |= {"entity"}  # a home's sensor
ANY_NAME = _words("name code")
"""The words for a symbol that also stand above other names."""
TIME_OF_USE = (CLOCK | PERIOD) | _words(
    "slot band rate tariff zone sheet week h q p am pm to peak offpeak onpeak off on mid super shoulder standard "
    "normal high low cheap day night morning afternoon evening overnight weekday weekend summer winter ht nt "
    "hochtarif niedertarif tag nacht heures pleines creuses hp hc punta llano valle dal piek dag natt"
)
"""The words in the names of a timetable's slots and bands."""
SUMMARY = _words("total totals sum average mean summe gesamt somme totale razem итого 合计 合計")
ENGLISH_PRICE = _words("close closing last price value rate adj c") | ENERGY_PRICE
CURRENCIES = (
    "USD USDT USDC EUR GBP GBX JPY CHF CAD AUD NZD CNY CNH RMB HKD SGD TWD KRW INR IDR MYR THB PHP VND PKR BDT LKR SEK "
    "NOK DKK ISK PLN CZK HUF RON BGN HRK RSD RUB UAH KZT GEL TRY ILS AED SAR QAR KWD EGP MAD ZAR NGN KES GHS BRL MXN "
    "ARS CLP COP PEN UYU BTC XBT ETH"
)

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
_SPREADSHEET_ERRORS = (
    "#n/a #div/0! #value! #ref! #num! #name? #null! #spill! #calc! #error! #nv #wert! #bezug! #zahl! #valeur! #nombre! "
    "#nom? #n/d #¡div/0! #¡valor! #¡ref! #¡num! #valor! #valore! #rif! #n/b #deel/0! #delen/0! #waarde! #verw! #getal! "
    "#dziel/0! #arg! #adr! #н/д #дел/0! #знач! #ссылка!"
)
MISSING = ["", ".", "..", "-", "--", "–", "—", "?", "null", "none", "nan", "nat", "na", "n/a", "n.a.", "n/e", "nd"]
MISSING += ["<na>", "\\n", "unavailable", "unknown", "undefined", "missing", "not available", "no data", "#n/a n/a"]
MISSING += _SPREADSHEET_ERRORS.split()

_KNOWN = ANY_PRICE | BEGINNING | END | EXTREME | NOT_A_PRICE | TIME | CLOCK | PERIOD | FORECAST | ACTUAL
_UNSPACED = [word for word in _KNOWN if len(word) > 1 and unicodedata.east_asian_width(word[0]) == "W"]
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_GLUED = re.compile(  # the words that headers such as SETTLEMENTDATE join without a sign
    "interval|start|beginning|ending|end|timestamp|time|date|hour|period|settlement|settle|delivery|trading|utc|gmt|"
    "local|price|preis|close|previous|prev|pre|prior|id|flag|dst|repeated|zone|carbon|intensity|vortages|schlusskurs|schluss|"
    "forecast|actual|prognose|open|high|low|is"
)


def spaced(label: str) -> str:
    """A header in plain letters, with camelCase taken apart."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", label)).strip()


@lru_cache(4096)
def tokens(label: str) -> frozenset[str]:
    """The words of a header, however they are joined."""
    text = spaced(label)
    found = {word for word in _UNSPACED if word in text}
    for word in re.findall(r"[a-z]+" if found else r"[^\W\d_]+|%", _LETTERS.get(text, text)):
        parts = _GLUED.findall(word)
        if word not in _KNOWN and "".join(parts) == word:
            found.update(parts)
        elif found.isdisjoint(_UNSPACED) or word in ("utc", "gmt"):
            found.add(word)
    if "pre" in found and found & (CLOSE | LAST):  # not a pre-dispatch price
        found.add("previous")
    return frozenset(found)


def means_an_issue(label: str) -> bool:
    """Whether a header says when a forecast was made, as `cutoff` or `publishTime` does."""
    return bool(_ISSUE.search(re.sub(r"[\W_]+", " ", spaced(label))))


def month_number(word: str) -> int:
    """1 to 12 for a month's name or the start of one, and 0 for anything else."""
    word = plain(word)
    fitting = [
        n for n, names in enumerate(MONTHS, 1) if len(word) >= 3 and any(name.startswith(word) for name in names)
    ]
    return fitting[0] if len(fitting) == 1 else 0
