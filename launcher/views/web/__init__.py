"""The live page and the report: the same views, fed by a stream or by data in the file.

`folder_reader` reads a run's folder, `recording` turns its lines into bounded tracks, and
`document` puts the files of `static` into one page. The browser only draws.
"""

from launcher.views.web.report import write_report
from launcher.views.web.server import serve

__all__ = ["serve", "write_report"]
