FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1
COPY requirements.txt requirements-dev.txt /source/
RUN pip install --requirement /source/requirements.txt
COPY . /source
# The development pins, without their extras, fix the versions of the optional drivers too.
RUN sed 's/\[.*\]//' /source/requirements-dev.txt > /source/pins.txt \
    && pip install --constraint /source/pins.txt '/source[postgres,kms,s3]' \
    && useradd --uid 10001 --create-home anchorhold \
    && install --directory --owner anchorhold --mode 700 /data /witness /backups

USER 10001
WORKDIR /data
ENV ANCHORHOLD_HOME=/data ANCHORHOLD_WITNESS_FOLDER=/witness ANCHORHOLD_LISTEN=0.0.0.0:8000
EXPOSE 8000
ENTRYPOINT ["anchorhold"]
CMD ["serve", "web"]
