"""A figure that shows itself in a notebook. Importing this module loads Matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Jupyter shows a plain Figure only once pyplot has chosen a back end, which a library must not do."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
