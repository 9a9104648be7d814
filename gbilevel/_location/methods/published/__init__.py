"""The procedures of Beresnev and Melnikov, with nothing added."""
