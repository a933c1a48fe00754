"""The stated limits. Input beyond them is refused before any work is done on it."""

MAX_CHANNELS = 512
MIN_RATE = 1.0
MAX_RATE = 50_000.0
MAX_CLIENTS = 64
MAX_SOURCES = 16
MAX_DECODERS = 32
MAX_LABEL_CHARS = 200
MAX_OPTIONS = 256
MAX_QUESTION_CHARS = 500
MAX_REQUEST_BYTES = 64 * 1024
MAX_QUEUE_BYTES = 2 * 1024 * 1024
MAX_CONFIG_BYTES = 256 * 1024
MAX_RDA_MESSAGE_BYTES = 16 * 1024 * 1024
MAX_MODEL_BYTES = 64 * 1024 * 1024
MAX_LOADED_RECORDING_BYTES = 1024 * 1024 * 1024  # text and XDF, which are read into memory whole

STALE_SECONDS = 0.5  # data older than this causes no event
