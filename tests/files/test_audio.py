import numpy as np
import pytest
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor.files import audio
from edge_monitor.files.audio import AudioFile, is_audio
from tests.support.recordings import write_as_phone


def tone(rate_hz, seconds=3):
    return 0.4 * np.sin(2 * np.pi * 220 * np.arange(seconds * rate_hz) / rate_hz)


def noise_file(path):
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, 10 * 16000), 16000)
    return path


def read(path):
    with AudioFile(path) as file:
        return np.concatenate(list(file.blocks())), file


@pytest.mark.parametrize(
    ("name", "subtype", "rate_hz", "channels"),
    [
        ("a.wav", "PCM_U8", 8000, 1),
        ("a.wav", "PCM_16", 11025, 2),
        ("a.wav", "PCM_24", 96000, 6),
        ("a.wav", "DOUBLE", 22050, 1),
        ("a.flac", "PCM_24", 44100, 2),
        ("a.ogg", "VORBIS", 32000, 2),
        ("a.ogg", "OPUS", 48000, 1),
        ("a.mp3", "MPEG_LAYER_III", 44100, 2),
        ("a.mp3", "MPEG_LAYER_III", 16000, 1),
    ],
)
def test_any_format_gives_the_same_sound_at_the_analysers_rate(
    tmp_path, caplog, name, subtype, rate_hz, channels
):
    soundfile.write(tmp_path / name, np.tile(tone(rate_hz)[:, None], channels), rate_hz, subtype)
    unnamed = (tmp_path / name).rename(tmp_path / "recording")
    samples = audio.load_audio(unnamed)
    assert is_audio(unnamed)
    assert (samples.dtype, len(samples)) == (np.float32, 3 * 11025)
    assert np.abs(samples - tone(11025))[1000:-1000].max() < 0.03
    assert not caplog.records


def test_samples_that_are_not_finite_are_counted_and_keep_their_place(tmp_path, caplog):
    samples = tone(11025)
    samples[[5, 9000, 20000]] = np.nan, np.inf, 1e30
    soundfile.write(tmp_path / "a.wav", samples, 11025, "FLOAT")
    found = np.concatenate(list(audio.stream_audio(tmp_path / "a.wav")))
    samples[[5, 9000, 20000]] = 0
    assert np.array_equal(found, samples.astype(np.float32))
    assert "a.wav: skipped 3 NaN or infinite samples" in caplog.text


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3", "a.aiff"])
def test_a_truncated_file_gives_what_it_holds_and_says_so(tmp_path, name):
    path = noise_file(tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    samples, file = read(path)
    assert 3 < len(samples) / 16000 < 5.5
    assert "truncated" in file.faults()[0]


def test_a_wav_recorded_to_a_pipe_is_not_called_truncated(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, tone(8000), 8000)
    data = path.read_bytes()
    path.write_bytes(data[:40] + b"\xff\xff\xff\x7f" + data[44:])
    samples, file = read(path)
    assert (len(samples), file.faults()) == (24000, [])


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.wav", b"", "the file is empty"),
        ("a.wav", b"RIFF\x00\x10\x00\x00WAVEfm", "is damaged, cut short"),
        ("a.flac", b"time,glucose\n", "is damaged, cut short, or not WAV"),
        ("a.raw", b"\x01\x02" * 99, "or not WAV"),
        ("memo.m4a", b"\x00\x00\x00\x1cftypM4A \x00\x00", "ffmpeg -i .*memo.m4a"),
        ("memo.wav", b"\x00\x00\x00\x1cftypM4A \x00\x00", "ffmpeg -i .*memo.wav.*memo.converted.wav"),
    ],
)
def test_unreadable_files_get_one_message(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "message"),
    [
        ([], 8000, "is empty"),
        ([np.nan] * 9, 8000, "every sample is NaN"),
        ([0.1] * 9, 100, "100 Hz, is outside"),
    ],
)
def test_useless_recordings_are_refused(tmp_path, samples, rate_hz, message):
    soundfile.write(tmp_path / "a.wav", np.array(samples), rate_hz, "FLOAT")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.wav")


def test_a_wav_whose_recorder_lost_power_is_read_whole(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, tone(8000), 8000)
    whole, _ = read(path)
    data = path.read_bytes()
    path.write_bytes(data[:4] + bytes(4) + data[8:40] + bytes(4) + data[44:])
    assert np.array_equal(read(path)[0], whole)


def unmeasured_mp3(path):
    """Ten seconds, of which only the start needs a high bit rate, less the frame that gives the length."""
    samples = np.r_[np.random.default_rng(0).normal(0, 0.2, 16000), np.zeros(9 * 16000)]
    soundfile.write(path, samples, 16000, bitrate_mode="VARIABLE", compression_level=0.2)
    data = path.read_bytes()
    path.write_bytes(data[data.index(data[:2], data.index(b"LAME") + 36) :])
    return path


@pytest.mark.parametrize("tag", [b"", b"ID3\x04\0\0\0\0\x01\0" + bytes(128)], ids=["bare", "tagged"])
def test_an_mp3_that_does_not_give_its_length_is_read_whole(tmp_path, tag):
    path = unmeasured_mp3(tmp_path / "a.mp3")
    path.write_bytes(tag + path.read_bytes())
    samples, file = read(path)
    assert file.frames == len(samples)
    assert (len(samples) / 16000, file.faults()) == (pytest.approx(10, abs=0.2), [])


@pytest.mark.parametrize("name", ["a.ogg", "a.mp3"])
def test_recordings_joined_end_to_end_are_not_passed_off_as_whole(tmp_path, name):
    path = noise_file(tmp_path / name)
    path.write_bytes(path.read_bytes() * 2)
    assert "read the first 10.0 s" in read(path)[1].faults()[0]


@pytest.mark.parametrize("name", ["a.flac", "a.ogg"])
def test_damage_in_the_middle_shifts_no_sample(tmp_path, name):
    path = noise_file(tmp_path / name)
    whole, _ = read(path)
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2] + bytes(99) + data[len(data) // 2 + 99 :])
    samples, file = read(path)
    assert len(samples) > 3 * 16000 and np.array_equal(samples, whole[: len(samples)])
    assert "damaged" in file.faults()[0]


@pytest.mark.parametrize(("write", "name"), [(noise_file, "a.wav"), (unmeasured_mp3, "a.mp3")])
def test_too_long_a_recording_is_refused_on_opening(tmp_path, write, name):
    with pytest.raises(InputError, match=r"longer than 0\.1 minutes, which is the limit"):
        AudioFile(write(tmp_path / name), max_duration_s=6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_is_not_audio(tmp_path, encoding):
    (tmp_path / "export").write_text("time,glucose\n", encoding)
    assert not is_audio(tmp_path / "export")


@pytest.mark.parametrize(
    ("name", "rate_hz", "options"),
    [
        ("a.m4a", 44100, {}),
        ("a.mp4", 48000, {"movflags": "frag_keyframe+empty_moov"}),
        ("a.aac", 16000, {}),
        ("a.webm", 48000, {}),
        ("a.webm", 48000, {"live": "1"}),
    ],
)
def test_a_phones_or_a_browsers_recording(tmp_path, caplog, name, rate_hz, options):
    unnamed = write_as_phone(tmp_path / name, tone(rate_hz), rate_hz, options).rename(tmp_path / "recording")
    samples = audio.load_audio(unnamed)
    middle = samples[5000:-5000]
    assert is_audio(unnamed)
    assert len(samples) / 11025 == pytest.approx(3, abs=0.1)
    assert np.abs(np.fft.rfft(middle)).argmax() * 11025 / len(middle) == pytest.approx(220, abs=1)
    assert middle.std() == pytest.approx(0.4 / 2**0.5, rel=0.05)
    assert not caplog.records


@pytest.mark.parametrize(("name", "options"), [("a.m4a", {"movflags": "faststart"}), ("a.webm", {})])
def test_a_phones_truncated_recording_gives_what_it_holds_and_says_so(tmp_path, name, options):
    path = write_as_phone(tmp_path / name, tone(48000, 6), 48000, options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    samples, file = read(path)
    assert 2 < len(samples) / 48000 < 4
    assert "truncated" in file.faults()[0]


def test_a_hole_in_a_browsers_recording_shifts_no_sample(tmp_path):
    path = write_as_phone(tmp_path / "a.webm", tone(48000, 4), 48000, lost_s=(1, 2.5))
    samples, file = read(path)
    assert len(samples) / 48000 == pytest.approx(4, abs=0.05)
    assert not samples[60000:110000].any()
    assert file.faults() == ["1.5 s are missing in the middle, taken as silence"]


def test_a_playlist_named_as_a_recording_opens_no_other_file(tmp_path):
    noise_file(tmp_path / "other.wav")
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="is damaged"):
        read(tmp_path / "a.m4a")


@pytest.mark.parametrize("gains", [(1, -1), (1, -0.7), (0, 1, -1), (1, 1)])
def test_an_inverted_channel_does_not_cancel_the_other(tmp_path, gains):
    voice = np.r_[np.zeros(20000), tone(16000)]
    noise = np.random.default_rng(0).normal(0, 0.001, (len(voice), len(gains)))
    soundfile.write(tmp_path / "a.wav", np.outer(voice, gains) + noise, 16000)
    samples, file = read(tmp_path / "a.wav")
    assert np.abs(samples - voice * np.abs(gains).mean()).max() < 0.01
    assert ["inverted" in fault for fault in file.faults()] == [True] * (min(gains) < 0)
