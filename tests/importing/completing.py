import re


def complete(folder, *, section="", outputs=None):
    """Takes up every example in an imported case, as its first lines ask."""
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", (folder / "case.toml").read_text("utf-8"))
    text = text.replace("\nwidth = ", f"\n{section}\nwidth = ").replace('dt = "auto"', "dt = 0.05")
    text = text.replace("duration = 600.0", "duration = 100.0").replace("damping = 0.005", "damping = 0.02")
    if outputs is not None:
        text = text.partition("[[outputs]]")[0] + outputs
    (folder / "case.toml").write_text(text, "utf-8")
    return folder
