"""A report as its reader sees it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """`sections` has the text and `tables` the rows, both by the section's anchor."""

    def __init__(self, path):
        super().__init__()
        self.path, self.html = path, path.read_text("utf-8")
        self.tags, self.sections, self.tables = [], {"top": ""}, {}
        self._section, self._in_cell = "top", False
        self.feed(self.html)
        self.sections = {name: " ".join(text.split()) for name, text in self.sections.items()}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.sections[self._section], self.tables[self._section] = "", []
        elif tag == "table":
            self.tables[self._section].append([])
        elif tag == "tr":
            self.tables[self._section][-1].append([])
        self._in_cell = tag in ("th", "td")
        self.sections[self._section] += " "

    def handle_data(self, data):
        self.sections[self._section] += data
        if self._in_cell:
            self.tables[self._section][-1][-1].append(data)
            self._in_cell = False

    def __getitem__(self, section):
        return self.sections[section]

    def row(self, section, heading, table=0):
        return next(row[1:] for row in self.tables[section][table] if row[0] == heading)
