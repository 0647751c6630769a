from math import inf

import numpy as np
import pytest

import gamesim as gs


def rounds(path, **options):
    return gs.load_trace(path, **options).source.values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n-1\n3\n",
        "12.5\n\n3\n\n",
        "round trip\n12.5\nNA\n# paused\n3",
        "rtt\n12,5\n-1\n3",
        "12,5\n-1\n3",
        'rtt\n12.5\n""\n3',
        "rtt\n12.5 ms\ntimeout\n3 ms",
        "epoch;rtt;cp\n2016-10-14 21:18;12,5;0\n2016-10-14 21:22;;0\n\n2016-10-14 21:26;3;1",
        "Probe 7\n\nwhen,Latency (ms)\n09:00,12.5\n09:01,\n09:02,3\nTotal,15.5\n",
        "seq\trtt_ms\n(n)\t(ms)\n1\t12.5\n2\tinf\n3\t3\n",
        "at;rtt;cp\n;-;-\n9:00;12.5;0\n9:01;-1;0\n9:02;3;0\n",
        "# t rtt\n0 12.5\n1 nan\n2 3\n",
        "host time\na 12.5\nb *\nc 3\n",
    ],
)
def test_ordinary_traces(write, text):
    delay = gs.load_trace(write(text))
    assert delay.source.values.tolist() == [12.5, inf, 3]
    assert any("1 of 3 delays" in notice for notice in delay.notices)


@pytest.mark.parametrize(
    "text",
    [
        "when,rtt\n09:00,\n09:01,4\n09:02,\n",
        "seq,rtt\n1,\n2,4\n3,\n",
        "seq,rtt,size\n1,,\n2,4,64\n3,,\n",
        "host,rtt\nalpha,\nbeta,4\ngamma,\n",
        "rtt\nNaN\n4\nlost\n",
        'rtt\n""\n4\n""\n',
        "rtt\n\n4\n-1\n",
    ],
)
def test_losses_at_either_end_are_not_taken_for_titles_or_notes(write, text):
    assert rounds(write(text), column="rtt") == [inf, 4, inf]


def test_choosing_the_column_and_the_unit(write):
    path = write("up,Down Link\n2.1,10\n0.45,0\n")
    with pytest.raises(gs.GamesimError, match=r"column=up for 2 delays.*column=2 for"):
        gs.load_trace(path)
    assert rounds(path, column="up", unit=0.3) == [7, 1.5]
    assert rounds(path, column="down_link") == rounds(path, column=2) == [10, 0]
    assert rounds(write("3\n\n4\n5"), blank_lines="skip") == [3, 4, 5]


def test_arrays(tmp_path):
    np.save(tmp_path / "t.npy", [4, np.nan, -1])
    np.savez(tmp_path / "t.npz", rtt=[4, 2], size=[1, 1])
    assert rounds(tmp_path / "t.npy", unit=2) == [2, inf, inf]
    assert rounds(tmp_path / "t.npz", column="rtt") == [4, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,rtt\n1,2", {"column": "rrt"}, "Did you mean 'rtt'"),
        ("1,2\n3,4", {"column": "rtt"}, "no header"),
        ("1,2\n3,4", {"column": 0}, "count from 1"),
        ("1,2\n3,4", {"column": 3}, "holds no numbers"),
        ("1,2\n3,4", {}, "decimal=comma"),
        ("t,rtt\n1,2,5\n2,3,5", {"column": "rtt"}, "3 cells, but the header has 2"),
        ("rtt\n1\n2x\n3", {}, "line 3.*'2x'"),
        ("rtt\n1\n2\n3x", {}, "line 4.*'3x'"),
        ("rtt\n1x\n2\n3", {}, "line 2.*'1x'"),
        ("rtt\nabout 1.5\n2\n3", {}, "line 2.*'about 1.5'"),
        ("rtt\n1 s\n900 ms\n7", {}, "line 4 holds '7'"),
        ("rtt\n-1\n-1", {}, "no feedback"),
        ("1\n2", {"unit": 0}, "above 0"),
        ("1\n2", {"unit": "fast"}, "unit"),
    ],
)
def test_bad_traces(write, text, options, message):
    with pytest.raises(gs.GamesimError, match=f"table.csv: .*{message}"):
        gs.load_trace(write(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "Nr;Anfrage;Antwort\n1;01.03.2026 09:00:00;01.03.2026 09:00:03\n"
        "2;01.03.2026 23:59:59;02.03.2026 00:00:07\n3;02.03.2026 09:00:02;02.03.2026 09:00:04",
        "done,status,sent\n2026-03-01T10:00:03+01:00,200,2026-03-01T09:00:00Z\n"
        "2026-03-01T09:00:09Z,200,2026-03-01T09:00:01Z\n"
        "2026-03-01T09:00:04Z,503,2026-03-01T09:00:02Z",
        "3/1/26 11:59:59 AM,3/1/26 12:00:02 PM\n3/1/26 11:59:59 PM,3/2/26 12:00:07 AM\n"
        "3/2/26 1:00:00 PM,3/2/26 1:00:02 PM",
        "a,b\n1 Mar 2026 09:00:00,1 Mar 2026 09:00:03\n31 Mar 2026 23:59:59,1 Apr 2026 00:00:07\n"
        "02/Apr/2026:09:00:00,02/Apr/2026:09:00:02",
        "a,b\n23:59:58,00:00:01\n00:00:01,00:00:09\n00:00:02,00:00:04",
        "id,t0,t1\n7,1772355600.1,1772355603.1\n8,1772355601.2,1772355609.2\n"
        "9,1772355602,1772355604",
        "nr,kestus\n1,0:00:03\n2,0:00:08\n3,0:00:02",
        ",took\n0,0 days 00:00:03\n1,0 days 00:00:08\n2,0 days 00:00:02",
        "PT3S\nPT0M8S\nPT2S",
        "temps\n3000ms\n8s\n0m2s",
        "kood,aeg\n200,3\n404,8\n200,2",
        "päring,aeg\n88231,3\n10442,8\n57713,2",
        "jrk,aeg,ok\n11,3,1\n12,8,1\n13,2,0",
        "Sonde,Zeit\nNord,3\nSüd,8\nOst,2\nMittelwert,4.33\nMax,8",
        "katse,aeg\n1,3\n2,8\n3,2\nKokku,13",
        "time,rtt\n09:00,3\n09:01,8\n09:02,2\nMedian,3\np95,7.5",
    ],
)
def test_timestamps_and_durations_among_ids_codes_and_summaries(write, text):
    assert rounds(write(text)) == [3, 8, 2]


def test_a_request_with_no_answer_is_lost(write):
    path = write("sent,back,n\n09:00:00,09:00:03,5.5\n09:00:01,,1.5\n09:00:02,09:00:04,7")
    with pytest.raises(gs.GamesimError, match=r"column=sent,back for 3 delays.*column=n for"):
        gs.load_trace(path)
    assert rounds(path, column="sent,back") == [3, inf, 2]


@pytest.mark.parametrize(
    "text", ["ms,count\n10,7\n20,3\n40,9", "n,host\n1,a\n2,b\n3,c", "url,kood\na,200\nb,404\nc,200"]
)
def test_ids_and_status_codes_are_never_delays(write, text):
    with pytest.raises(gs.GamesimError, match="no column holds delays"):
        gs.load_trace(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "PING h (192.0.2.1) 56(84) Bytes an Daten.\n64 Bytes von h: icmp_seq=3 ttl=64 Zeit=30 ms\n"
        "64 Bytes von h: icmp_seq=2 ttl=64 Zeit=12,5 ms\n64 Bytes von h: icmp_seq=3 ttl=64 "
        "Zeit=99 ms "
        "(DUP!)\n\n--- h ping statistics ---\n4 Pakete übertragen, 2 empfangen, time 3004ms\n"
        "rtt min/avg/max/mdev = 12.5/21.2/30.0/8.7 ms",
        "PING h (192.0.2.1): 56 data bytes\nRequest timeout for icmp_seq 0\n64 bytes from h: "
        "icmp_seq=1 "
        "ttl=64 time=12.500 ms\n64 bytes from h: icmp_seq=2 ttl=64 time=30.000 ms\n^C\n"
        "--- h ping statistics ---\n4 packets transmitted, 2 packets received, 50.0% packet loss",
        "\nEnvoi d'une requête 'Ping' 192.0.2.1 avec 32 octets de données :\nDélai d'attente "
        "dépassé.\n"
        "Réponse de 192.0.2.1 : octets=32 temps=12.5 ms TTL=64\nRéponse de 192.0.2.1 : octets=32 "
        "temps=30 ms TTL=64\nImpossible de joindre l'hôte.\n\nStatistiques Ping pour 192.0.2.1:\n"
        "  Paquets : envoyés = 4, reçus = 2\nDurée approximative en millisecondes :\n"
        "  Minimum = 12ms, Maximum = 30ms, Moyenne = 21ms",
        "From h icmp_seq=65534 Destination Host Unreachable\n[1772355600.1] icmp_seq=65535 "
        "time=12.5 ms\n"
        "[1772355601.1] icmp_seq=0 time=30 ms\nno answer yet for icmp_seq=1",
    ],
)
def test_what_ping_prints(write, text):
    assert rounds(write(text, "ping.log")) == [inf, 12.5, 30, inf]


@pytest.mark.parametrize(
    "text",
    [
        "max_delay,observed\n100,12\n100,30\n100,18",
        "".join(f"64 bytes from h: icmp_seq=1 ttl=5 time={ms} ms\n" for ms in (12, 30, 18)),
    ],
)
def test_a_limit_is_no_delay_and_a_ping_that_starts_again_is_no_duplicate(write, text):
    assert rounds(write(text)) == [12, 30, 18]


@pytest.mark.parametrize(
    ("text", "message"),
    [("ts\n1700000000\n1700000012\n1700000042", "or moments"), ("0,1,2", "runs down a column")],
)
def test_a_clock_or_a_row_is_no_trace(write, text, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.load_trace(write(text))
