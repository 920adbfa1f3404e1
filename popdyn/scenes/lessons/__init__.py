"""What a lesson's cell can show besides a widget: figures, tables and questions."""
