"""The page's own words. They are here, and not in its HTML, so that they are translated with the rest."""

from bcid.core.language import marked, translated

_WORDS = {
    "helper": marked("Helper"),
    "calling": marked("Calling for help"),
    "here": marked("I am here"),
    "trouble": marked("Please get a helper"),
    "recorded": marked("Recorded"),
    "close": marked("Close"),
    "electrodes": marked("Electrodes"),
    "no_signal": marked("No signal comes. Switch the box on."),
    "all_good": marked("All electrodes have good contact."),
    "calibrate": marked("Calibrate"),
    "calibrate_flashes": marked("Flashes (2 minutes)"),
    "calibrate_imagery": marked("Imagined movement (12 minutes)"),
    "stop": marked("Stop"),
    "go_on": marked("Go on"),
    "check": marked("Check with a known answer"),
    "ask": marked("Ask a yes or no"),
    "send": marked("Ask"),
    "phrases": marked("Phrases"),
    "save": marked("Save"),
    "look": marked("Screen"),
    "dark": marked("Dark"),
    "light": marked("Light"),
    "night": marked("Night"),
    "flashes": marked("Flashes"),
    "face": marked("A face"),
    "bright": marked("Brightening"),
    "turn_on": marked("Turn the flashes on"),
    "turn_off": marked("Keep the flashes off"),
    "warning_title": marked("Flashing can cause a seizure"),
    "warning": marked(
        "In a few people, flashing pictures cause an epileptic seizure, even if they have never had one. Ask a doctor "
        "first if the user has had any seizure, and stay with them the first few times. Any key or touch stops the "
        "flashes at once."
    ),
    "lost": marked("Talk is not running. If this lasts, restart the computer."),
}


def page_words() -> dict[str, str]:
    """By the names that the page knows them by."""
    return {name: translated(words) for name, words in _WORDS.items()}
